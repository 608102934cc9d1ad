// The zoomable map of the report and the live page. web_map.py describes its data.
// Leaflet takes a string for HTML, so whatever a user wrote goes in as an element's text.
"use strict";

const COLOURS = {
  plan: "#0072B2", track: "#E69F00", ground: "#009E73", zone: "#D55E00",
  replan: "#CC79A7", transit: "#555555", area: "#1b1f23", terrain: "#8C7A5B",
};
const SORTIE_COLOURS = ["#009E73", "#56B4E9", "#CC79A7", "#E69F00", "#0072B2"];
const MOST_NAMES = 40; // with more, a name shows only under the pointer
const SWITCHES_PX = 250; // that the list of layers covers, at the map's right
const BASE_MAPS = {
  "OpenStreetMap (online)": {
    url: "https://tile.openstreetmap.org/{z}/{x}/{y}.png",
    maxNativeZoom: 19,
    attribution: '© <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors',
  },
  "OpenTopoMap (online)": {
    url: "https://tile.opentopomap.org/{z}/{x}/{y}.png",
    maxNativeZoom: 17,
    attribution: '© OpenStreetMap contributors, SRTM; style © <a href="https://opentopomap.org">OpenTopoMap</a> (CC-BY-SA)',
  },
};

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

/** A marker that is styled by its class in map.css, with a text or turned to a bearing. */
function badge(place, className, sizePx, { text = "", bearingDeg = 0, ...options } = {}) {
  const html = element("span", text);
  html.style.rotate = `${bearingDeg}deg`;
  const icon = L.divIcon({ html, className: `badge ${className}`, iconSize: [sizePx, sizePx] });
  return L.marker(place, { icon, keyboard: false, ...options });
}

function described(layer, words) {
  return layer.bindTooltip(element("span", words), { sticky: true });
}

class MissionMap {
  constructor(container, scene) {
    this.scene = scene;
    this.map = L.map(container, { maxZoom: 23, zoomSnap: 0.25 });
    this.groups = new Map(); // the layers that the reader can switch, by their label
    const isNarrow = container.clientWidth < 3 * SWITCHES_PX;
    this.switches = L.control.layers({}, {}, { collapsed: isNarrow });
    this.switches.addTo(this.map);
    for (const [pane, zIndex] of Object.entries({ terrain: 250, ground: 300, radar: 350 })) {
      this.map.createPane(pane).style.zIndex = zIndex;
    }
    const paddingBottomRight = [isNarrow ? 35 : SWITCHES_PX, 45];
    this.map.fitBounds(scene.view, { paddingTopLeft: [35, 35], paddingBottomRight });
    L.control.scale({ imperial: false }).addTo(this.map);
    this.addPointerPlace();
    this.addWind();
    this.addBaseMaps();
    this.addPictures();
    this.addSite();
    scene.flights.forEach((flight, index) => this.addFlight(flight, index));
  }

  /** Put a layer under a switch, whose label is always our own text. */
  add(layer, label, colour, { dashed = false, isOn = true } = {}) {
    if (!this.groups.has(label)) {
      const group = L.layerGroup();
      const line = `border-top-color: ${colour}; border-top-style: ${dashed ? "dashed" : "solid"}`;
      this.switches.addOverlay(group, `<i class="key" style="${line}"></i>${label}`);
      this.groups.set(label, isOn ? group.addTo(this.map) : group);
    }
    return layer.addTo(this.groups.get(label));
  }

  addNote(position, className) {
    const note = element("div", "", `note ${className}`);
    Object.assign(L.control({ position }), { onAdd: () => note }).addTo(this.map);
    return note;
  }

  placeInWords(place) {
    const { origin, metres_per_degree: [northM, eastM], is_on_earth: isOnEarth } = this.scene;
    const metres = `${Math.round((place.lng - origin[1]) * eastM)} m east, `
      + `${Math.round((place.lat - origin[0]) * northM)} m north`;
    const degrees = `${place.lat.toFixed(6)}°, ${place.wrap().lng.toFixed(6)}°`;
    return isOnEarth ? `${degrees} · ${metres}` : `${metres} (no site.origin)`;
  }

  addPointerPlace() {
    const note = this.addNote("bottomleft", "place");
    const show = (place) => { note.textContent = this.placeInWords(place); };
    show(L.latLng(this.scene.origin));
    this.map.on("mousemove click", (event) => show(event.latlng));
  }

  addWind() {
    const { speed_mps: speedMps, from_deg: fromDeg } = this.scene.wind;
    const note = this.addNote("topleft", "wind");
    if (!speedMps) {
      note.textContent = "no wind is given";
      return;
    }
    const arrow = element("i");
    arrow.style.rotate = `${fromDeg + 180}deg`;
    note.append(arrow, `wind ${speedMps.toFixed(1)} m/s from ${Math.round(fromDeg)}°`);
  }

  /** No tile is fetched until the reader chooses a base map. */
  addBaseMaps() {
    if (!this.scene.is_on_earth) return;
    const trouble = this.addNote("topleft", "trouble");
    this.switches.addBaseLayer(L.layerGroup().addTo(this.map), "No base map");
    for (const [label, { url, ...options }] of Object.entries(BASE_MAPS)) {
      const tiles = L.tileLayer(url, { ...options, maxZoom: 23, referrerPolicy: "origin" });
      tiles.on("tileerror", () => { trouble.textContent = "The base map cannot be fetched."; });
      this.switches.addBaseLayer(tiles, label);
    }
    this.map.on("baselayerchange", (event) => {
      trouble.textContent = "";
      this.map.getPane("terrain").style.opacity = event.name in BASE_MAPS ? 0.4 : 1;
    });
  }

  addPictures() {
    const { terrain, radar } = this.scene;
    if (terrain) {
      const shading = L.imageOverlay(terrain.url, terrain.bounds, { pane: "terrain" });
      this.add(shading, "Terrain", COLOURS.terrain);
      for (const { line, words } of terrain.contours) {
        const contour = L.polyline(line, { color: COLOURS.terrain, weight: 0.8, pane: "terrain" });
        this.add(described(contour, words), "Terrain", COLOURS.terrain);
      }
    }
    if (radar) {
      const image = L.imageOverlay(radar.url, radar.bounds, { pane: "radar", className: "radar" });
      this.add(image, "Radar image (simulated)", "#000000");
    }
  }

  addSite() {
    const { zones, area, users, transmitter, imaged_earlier: earlier } = this.scene;
    const names = []; // each with its place
    for (const zone of zones.filter((each) => each.polygons.length)) {
      const paint = zone.keep_in ? { fill: false, dashArray: "10 6" } : { fillOpacity: 0.25 };
      const shape = L.polygon(zone.polygons, { color: COLOURS.zone, weight: 2, ...paint });
      described(shape, `${zone.name}\nkeep ${zone.keep_in ? "in" : "out"}, ${zone.heights}`);
      this.add(shape, zone.keep_in ? "Keep in" : "Keep out", COLOURS.zone, { dashed: zone.keep_in });
      names.push([zone.name, zone.keep_in ? zone.polygons[0][0][0] : shape.getBounds().getCenter()]);
    }
    if (area) {
      const outline = L.polygon(area.polygons, { color: COLOURS.area, weight: 2, fill: false });
      this.add(described(outline, area.name || "the area"), "Area", COLOURS.area);
      if (area.name) names.push([area.name, area.polygons[0][0][0]]);
    }
    if (earlier.length) this.addGround(earlier, "Imaged earlier", COLOURS.transit);
    for (const { name, place } of users) {
      const paint = { radius: 4, color: "#fff", weight: 1, fillColor: COLOURS.area, fillOpacity: 1 };
      this.add(described(L.circleMarker(place, paint), name), "Users", COLOURS.area);
      names.push([name, place]);
    }
    for (const [name, place] of names) {
      const label = L.tooltip({ permanent: true, direction: "bottom", className: "name" });
      label.setLatLng(place).setContent(element("span", name));
      this.add(label, "Names", "transparent", { isOn: names.length <= MOST_NAMES });
    }
    const { words, course } = transmitter;
    const isStill = course.length === 1;
    const shown = isStill
      ? L.circleMarker(course[0], { radius: 5, color: "black", weight: 1, fillColor: COLOURS.zone, fillOpacity: 1 })
      : L.polyline(course, { color: COLOURS.transit, weight: 1, dashArray: "2 6" });
    const colour = isStill ? COLOURS.zone : COLOURS.transit;
    this.add(described(shown, `the transmitter: ${words}`), "Transmitter", colour, { dashed: !isStill });
  }

  addFlight(flight, index) {
    const isOneOfSeveral = this.scene.flights.length > 1;
    const whose = isOneOfSeveral ? `${flight.name}: ` : "";
    const addLine = (line, words, label, colour, paint = {}) => {
      if (!line.length) return;
      const drawn = described(L.polyline(line, { color: colour, weight: 1.5, ...paint }), whose + words);
      this.add(drawn, label, colour, { dashed: "dashArray" in paint });
    };
    const dashes = { dashArray: "5 5" };
    addLine(flight.cell, "its own space", "Own spaces", COLOURS.replan, { dashArray: "10 6" });
    addLine(flight.run_in, "run-in", "Run-in and way home", COLOURS.transit, dashes);
    addLine(flight.way_home, "way home", "Run-in and way home", COLOURS.transit, dashes);
    addLine(flight.plan, "plan", "Plan", COLOURS.plan);
    for (const leg of flight.legs) {
      addLine(leg.line, leg.words, "Plan", COLOURS.plan, { weight: 3 });
      const number = isOneOfSeveral ? `${index + 1}.${leg.number}` : String(leg.number);
      const start = badge(leg.line[0], "leg", isOneOfSeveral ? 26 : 20, { text: number });
      this.add(described(start, whose + leg.words), "Leg order", COLOURS.plan);
      const course = { bearingDeg: leg.bearing_deg, interactive: false };
      this.add(badge(leg.look[0], "arrow", 14, course), "Leg order", COLOURS.plan);
      addLine(leg.look, leg.words, "Look side", COLOURS.ground, { weight: 2, dashArray: "2 4" });
      const beam = L.circleMarker(leg.look[1], { radius: 3, color: COLOURS.ground, fillOpacity: 1 });
      this.add(described(beam, `${whose}the beam's centre, from leg ${leg.number}`), "Look side");
    }
    for (const replan of flight.replans) {
      addLine(replan.line, replan.words, "Replans", COLOURS.replan, { weight: 3 });
    }
    addLine(flight.track, "flown", "Track", COLOURS.track, { weight: 2.5 });
    if (flight.ground.length) {
      const label = isOneOfSeveral ? `Imaged by number ${index + 1}` : "Imaged";
      this.addGround(flight.ground, label, SORTIE_COLOURS[index % SORTIE_COLOURS.length]);
    }
    const home = badge(flight.home, "home", 22, { text: "H" });
    described(home, `${whose}take-off point\n${this.placeInWords(L.latLng(flight.home))}`).addTo(this.map);
  }

  /** The pane as a whole is translucent, so that ground which is imaged twice is no darker. */
  addGround(polygons, label = "Imaged", colour = COLOURS.ground) {
    const paint = { color: colour, weight: 1, fillOpacity: 1, pane: "ground", interactive: false };
    return this.add(L.polygon(polygons, paint), label, colour);
  }
}

const storedScene = document.getElementById("scene"); // a report holds its own
if (storedScene) {
  window.mission = new MissionMap(document.getElementById("map"), JSON.parse(storedScene.textContent));
}
