// The live page. It asks follower.py for news, and keeps all of it, so that it can replay.
"use strict";

const ASK_MS = 500;
const ANSWER_MS = 5000; // a slower answer counts as none
const TICK_MS = 100;
const VEHICLE_COLOURS = ["#E69F00", "#CC79A7", "#D55E00", "#56B4E9", "#1b1f23", "#8C7A5B"];
const STALE_S = 4; // the recorder writes four times a second

const byId = (id) => document.getElementById(id);

function clock(seconds) {
  const whole = Math.max(Math.floor(seconds), 0);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

class LivePage {
  constructor() {
    this.state = null; // the newest answer
    this.isAnswered = true;
    this.mission = null;
    this.moments = [];
    this.pieces = [];
    this.shownS = null; // the time that is replayed; null follows the newest
    this.isPlaying = false;
    this.eventsShown = "";
    this.chosen = 0; // which vehicle of a fleet has the gauges
    byId("time").oninput = () => this.showTime(Number(byId("time").value), this.isPlaying);
    byId("latest").onclick = () => this.showTime(null, false);
    byId("play").onclick = () => this.showTime(this.shownS ?? this.startS, !this.isPlaying);
    setInterval(() => this.play(), TICK_MS);
    this.keepAsking();
  }

  /** The time of arming, from which the page's clock counts. */
  get startS() {
    return this.moments[0]?.time_s ?? this.state?.now.time_s ?? 0;
  }

  async keepAsking() {
    const known = { key: this.state?.key ?? "", moments: this.moments.length, pieces: this.pieces.length };
    let news = null;
    try {
      const answer = await fetch(`state?${new URLSearchParams(known)}`, { signal: AbortSignal.timeout(ANSWER_MS) });
      news = await answer.json();
    } catch {
      // `draw` says so.
    }
    setTimeout(() => this.keepAsking(), ASK_MS);
    this.isAnswered = news !== null;
    if (news) this.take(news);
    this.draw();
  }

  take(news) {
    if (news.run !== this.state?.run) this.shownS = null;
    this.state = news;
    if (news.scene) this.startMap(news.scene);
    this.moments = this.moments.concat(news.moments);
    this.pieces = this.pieces.concat(news.pieces);
  }

  /** A replan brings a new map. The reader's zoom stays, unless the map shows other ground. */
  startMap(scene) {
    const old = this.mission;
    const isSameView = old && String(old.scene.view) === String(scene.view);
    const view = isSameView && [old.map.getCenter(), old.map.getZoom(), { animate: false }];
    old?.map.remove();
    this.mission = new MissionMap(byId("map"), scene);
    if (view) this.mission.map.setView(...view);
    this.moments = [];
    this.pieces = [];
    this.piecesShown = 0;
    this.ground = this.mission.addGround([]).setStyle({ fillRule: "nonzero" });
    const fleet = this.state.fleet ?? [];
    this.flights = this.members.map((member, index) => {
      const colour = fleet.length ? VEHICLE_COLOURS[index % VEHICLE_COLOURS.length] : COLOURS.track;
      const track = this.mission.add(L.polyline([], { color: colour, weight: 3 }), "Track", COLOURS.track);
      const marker = badge(scene.origin, "vehicle", 26, { zIndexOffset: 1000, interactive: false });
      if (fleet.length) {
        marker.options.icon.options.html.style.background = colour;
        marker.bindTooltip(element("span", member.name), { permanent: true, direction: "top", offset: [0, -12] });
      }
      return { colour, track, marker };
    });
    [{ track: this.track, marker: this.vehicle }] = this.flights;
    this.chosen = Math.min(this.chosen, this.flights.length - 1);
    byId("fleet").replaceChildren(...fleet.map((_, index) => {
      const button = Object.assign(element("button"), { type: "button" });
      button.style.borderLeftColor = this.flights[index].colour;
      button.onclick = () => { this.chosen = index; this.draw(); };
      return button;
    }));
  }

  /** The newest state of each vehicle. One that flies alone is a fleet of one. */
  get members() {
    return this.state.fleet ?? [this.state];
  }

  showTime(timeS, isPlaying) {
    this.shownS = timeS;
    this.isPlaying = isPlaying;
    this.draw();
  }

  play() {
    if (!this.isPlaying || !this.state) return;
    const timeS = this.shownS + (Number(byId("pace").value) * TICK_MS) / 1000;
    const isOver = timeS >= this.state.now.time_s;
    this.showTime(isOver ? null : timeS, !isOver);
  }

  draw() {
    this.drawStatus();
    if (!this.state) return;
    const timeS = this.shownS ?? Infinity;
    const shown = this.members.map((member, index) => this.drawFlight(member, index, timeS));
    const pieces = this.pieces.filter((each) => each.time_s <= timeS);
    this.drawGround(pieces);
    this.drawFleet(shown);
    this.drawGauges(shown[this.chosen], pieces);
    this.drawEvents(this.state.events.filter((each) => each.time_s <= timeS));
    const endS = this.state.now.time_s;
    Object.assign(byId("time"), { min: this.startS, max: endS, value: this.shownS ?? endS });
    byId("clock").textContent = clock((this.shownS ?? endS) - this.startS);
    byId("play").textContent = this.isPlaying ? "Pause" : this.shownS === null ? "Replay" : "Play";
    byId("latest").disabled = this.shownS === null;
  }

  /** Why the figures may be old, if they may. They must never pass for live ones. */
  staleness() {
    const { outcome, silent_s: silentS, trouble } = this.state ?? {};
    if (outcome) return trouble;
    if (!this.isAnswered) return "No answer from `isarac watch`. These figures are not live.";
    if (silentS === null || silentS > STALE_S) {
      const since = silentS === null ? "" : ` for ${clock(silentS)}`;
      return `The run has not been written to${since}. These figures are not live; see your ground station.`;
    }
    return trouble;
  }

  drawStatus() {
    const { name, run, vehicle, outcome, waiting_for: waitingFor } = this.state ?? {};
    const staleness = this.staleness();
    document.title = name || run || "isarac";
    byId("name").textContent = name || run || "";
    byId("vehicle").textContent = [name && run, vehicle].filter(Boolean).join(" · ");
    document.body.classList.toggle("stale", Boolean(staleness));
    const waiting = waitingFor && !outcome ? `Waiting for ${waitingFor}` : "";
    Object.assign(byId("notice"), { textContent: staleness || waiting, className: staleness ? "bad" : "" });
    let status = { textContent: staleness ? "Not live" : "Live", className: staleness ? "bad" : "" };
    if (this.shownS !== null) {
      status = { textContent: "Replay", className: "" };
    } else if (outcome) {
      const className = outcome === "completed" ? "good" : "bad";
      status = { textContent: `Ended: ${outcome.replaceAll("_", " ")}`, className };
    }
    Object.assign(byId("status"), status);
  }

  /** Draw one vehicle and its track until that time, and return its moment then. */
  drawFlight(member, index, timeS) {
    const own = this.moments.filter((each) => each.vehicle === index);
    const past = own.filter((each) => each.time_s <= timeS);
    if (this.shownS === null) past.push(member.now);
    const moment = past.at(-1) ?? own[0] ?? member.now;
    const { track, marker } = this.flights[index];
    track.setLatLngs(past.map((each) => each.place).filter(Boolean));
    if (moment.place) {
      marker.setLatLng(moment.place).addTo(this.mission.map);
      marker.getElement().firstChild.style.rotate = `${moment.bearing_deg}deg`;
    }
    return moment;
  }

  drawGround(pieces) {
    if (pieces.length !== this.piecesShown) {
      this.piecesShown = pieces.length;
      this.ground.setLatLngs(pieces.flatMap((each) => each.polygons));
    }
  }

  /** A line for each vehicle of a fleet. It is red for an alarm, a bad end or a silent record. */
  drawFleet(moments) {
    [...byId("fleet").children].forEach((button, index) => {
      const { name, outcome, silent_s: silentS } = this.members[index];
      const { gauges, charge } = moments[index];
      const hasEnded = outcome && this.shownS === null;
      const isStale = !outcome && (silentS === null || silentS > STALE_S);
      const words = isStale ? "not live" : hasEnded ? outcome.replaceAll("_", " ") : gauges[0][1];
      button.textContent = `${name}: ${words}` + (charge === null ? "" : `, ${Math.round(100 * charge)}%`);
      const isAlarming = hasEnded ? outcome !== "completed" : gauges.some((each) => each[2]);
      button.classList.toggle("alarming", isStale || isAlarming);
      button.setAttribute("aria-pressed", index === this.chosen);
    });
  }

  drawGauges(moment, pieces) {
    const gauges = [...moment.gauges];
    if (this.mission.scene.area) {
      const share = pieces.at(-1)?.share ?? 0;
      const whose = this.state.fleet ? "the fleet" : "this sortie";
      gauges.push(["coverage", `${(100 * share).toFixed(1)}% by ${whose}`, false]);
    }
    byId("gauges").replaceChildren(...gauges.flatMap(([label, words, isAlarming]) => [
      element("dt", label),
      element("dd", words, isAlarming ? "alarming" : ""),
    ]));
    const percent = (share) => `${100 * Math.max(share ?? 0, 0)}%`;
    byId("charge").style.width = percent(moment.charge);
    byId("landing").style.width = percent(moment.landing_charge ?? moment.charge);
    byId("battery").querySelectorAll("b").forEach((line, index) => {
      line.style.left = percent(this.state.reserves[index]);
    });
  }

  /** The newest comes first. The list is left alone while it stands, so that it can be selected. */
  drawEvents(events) {
    const rows = events.reverse().map((each) => ({
      ...each,
      time: each.time_s < this.startS || !this.moments.length ? "" : clock(each.time_s - this.startS),
    }));
    const shown = JSON.stringify(rows.map((each) => [each.time, each.words]));
    if (shown === this.eventsShown) return;
    this.eventsShown = shown;
    byId("events").replaceChildren(...rows.map(({ kind, time, words }) => {
      const item = element("li", "", kind);
      item.append(element("time", time), element("span", words));
      return item;
    }));
  }
}

window.live = new LivePage();
