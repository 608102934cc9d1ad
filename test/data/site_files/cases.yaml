# `file` is given under `key`, with `set` applied; a .yaml file is itself the scenario.
# Areas are on the WGS 84 ellipsoid and hold to 1%. Every place lies within 1 km of its origin.
# Where `expect` has both `refuse_naming` and values, that refusal and that reading are each right.
s1_ed318_circle:
  file: s1_ed318_circle.geojson
  key: site.keep_out
  set: {site.origin: [48.62, 15.31, 540]}
  right: 'Two keep-outs: the polygon, and a circle of 75 m.'
  expect: {zones: 2, radius_m: [75], area_m2: 25671.1}
s2_closed_path:
  file: s2_closed_path.kml
  key: site.keep_out
  set: {site.origin: [48.62, 15.31, 540]}
  right: Both are keep-outs.
  expect: {zones: 2, area_m2: 17949.3, names: [yard, paddock]}
s3_network_link:
  file: s3_network_link.kmz
  key: site.keep_out
  set: {site.origin: [48.62, 15.31, 540]}
  right: 'A link to a file inside the archive is followed: two keep-outs.'
  expect: {zones: 2, area_m2: 17949.3, names: [yard, paddock]}
s4_radius_upper_case:
  file: s4_radius_upper_case.geojson
  key: site.keep_out
  set: {site.origin: [48.62, 15.31, 540]}
  right: 'The polygon, and a circle of 60 m.'
  expect: {zones: 2, radius_m: [60], area_m2: 19309.4}
s4_radius_km:
  file: s4_radius_km.geojson
  key: site.keep_out
  set: {site.origin: [48.62, 15.31, 540]}
  right: 'The polygon, and a circle of 250 m.'
  expect: {zones: 2, radius_m: [250], area_m2: 204349.2}
s4_radius_with_unit:
  file: s4_radius_with_unit.geojson
  key: site.keep_out
  set: {site.origin: [48.62, 15.31, 540]}
  right: A circle of 300 m.
  expect: {zones: 1, radius_m: [300]}
s5_masts:
  file: s5_masts.csv
  key: site.keep_out
  set: {site.origin: [48.62, 15.31, 540]}
  right: Three circles.
  expect: {zones: 3, radius_m: [25, 30, 45], area_m2: 11152.7, names: [north mast, east mast, south mast]}
s6_export_origin:
  file: s6_export_origin.geojson
  key: site.keep_out
  set: {site.origin: [48.62, 15.31, 540]}
  right: 'A zone given in latitude and longitude stays there and the path is checked against it, or the export is refused naming --origin.'
s7_longitude_west_heading:
  file: s7_longitude_west_heading.csv
  key: site.keep_out
  set: {site.origin: [52.71, -0.12, 3]}
  right: 'The heading gives the sign: the zone is beside the origin.'
  expect: {zones: 1, area_m2: 7999.8}
s7_hemisphere_column:
  file: s7_hemisphere_column.csv
  key: site.keep_out
  set: {site.origin: [52.71, -0.12, 3]}
  right: 'The column gives the sign: the zone is beside the origin.'
  expect: {zones: 1, area_m2: 7999.8}
s7_one_zone_without_sign:
  file: s7_one_zone_without_sign.geojson
  key: site.keep_out
  set: {site.origin: [39.42, -122.35, 60]}
  right: 'Refused naming the zone, whose mirror image lies at the site.'
  expect: {refuse_naming: water tower}
s8_rate_heading:
  file: s8_rate_heading.csv
  key: link.users
  set: {site.origin: [48.62, 15.31, 540]}
  right: '2, 0.5 and 1.25 Mbit/s.'
  expect: {users: 3, rates_bps: [2000000, 500000, 1250000]}
s8_rate_property:
  file: s8_rate_property.geojson
  key: link.users
  set: {site.origin: [48.62, 15.31, 540]}
  right: '800, 256 and 64 kbit/s.'
  expect: {users: 3, rates_bps: [800000, 256000, 64000]}
s8_user_as_building:
  file: s8_user_as_building.geojson
  key: link.users
  set: {site.origin: [48.62, 15.31, 540]}
  right: 'Three users, the third at the middle of its outline; or refused naming it.'
  expect: {users: 3, rates_bps: [200000, 200000, 500000], refuse_naming: depot}
s9_own_mark_as_keep_out:
  file: s9_own_mark.geojson
  key: site.keep_out
  set: {site.origin: [48.62, 15.31, 540]}
  right: 'The marks stand: only the yard keeps out.'
  expect: {zones: 1, area_m2: 7999.7, names: [yard]}
s9_own_mark_as_keep_in:
  file: s9_own_mark.geojson
  key: site.keep_in
  set: {site.origin: [48.62, 15.31, 540]}
  right: 'The marks stand: only the operating area keeps in.'
  expect: {zones: 1, area_m2: 1120000.2, names: [operating area]}
s9_inclusion:
  file: s9_inclusion.geojson
  key: site.keep_out
  set: {site.origin: [48.62, 15.31, 540]}
  right: Only the exclusion keeps out.
  expect: {zones: 1, area_m2: 9949.6, names: [paddock]}
s10_corridor_scan:
  file: s10_corridor_scan.plan
  key: survey.area
  set: {site.origin: [48.62, 15.31, 540]}
  right: 'The corridor, 12 m wide along its polyline.'
  expect: {parts: 1, area_m2: 15862.0}
s10_structure_scan:
  file: s10_structure_scan.plan
  key: survey.area
  set: {site.origin: [48.62, 15.31, 540]}
  right: The structure's outline; or refused naming the structure scan.
  expect: {parts: 1, area_m2: 2399.9, refuse_naming: structure}
s11_utm_under_x_m:
  file: s11_utm_under_x_m.csv
  key: site.keep_out
  set: {site.origin: [48.62, 15.31, 540]}
  right: Refused as looking like UTM; or read in the origin's zone.
  expect: {zones: 1, area_m2: 7999.7, refuse_naming: UTM}
s11_degrees_in_polygon_m:
  file: s11_degrees_in_polygon_m.yaml
  key: site.keep_out
  set: {}
  right: Refused as looking like latitude and longitude.
  expect: {refuse_naming: latitude}
s12_fence_parameters:
  file: s12_fence_parameters.params
  key: uav.px4_params
  set: {}
  right: 'The plan stays within 100 m of home and under 40 m, or is refused naming the parameter.'
s13_stale_sorties:
  file: s13_stale_sorties.yaml
  key: survey.area
  set: {}
  right: 'Sortie files of the earlier survey are removed, or a warning names them.'
s13_names_cp1251:
  file: s13_names_cp1251.csv
  key: link.users
  set: {site.origin: [48.62, 15.31, 540]}
  right: The Cyrillic names; or refused with the advice to save as UTF-8.
  expect: {users: 3, names: [Больница, Школа, Насосная станция], refuse_naming: UTF-8}
s13_names_shift_jis:
  file: s13_names_shift_jis.kml
  key: site.keep_out
  set: {site.origin: [36.41, 139.72, 45]}
  right: The names as Shift-JIS gives them.
  expect: {zones: 2, names: [変電所, 小学校]}
shapefile_zipped:
  file: shapefile_zipped.zip
  key: survey.area
  set: {site.origin: [48.62, 15.31, 540]}
  right: 'One polygon, from UTM zone 33N by its .prj.'
  expect: {parts: 1, area_m2: 41300.8}
shapefile_loose:
  file: shapefile_loose.shp
  key: site.keep_out
  set: {site.origin: [48.62, 15.31, 540]}
  right: 'Two keep-outs, from UTM zone 33N by the .prj beside it.'
  expect: {zones: 2, area_m2: 17949.3}
geopackage:
  file: geopackage.gpkg
  key: survey.area
  set: {site.origin: [48.62, 15.31, 540]}
  right: 'One polygon, in WGS 84.'
  expect: {parts: 1, area_m2: 41300.8}
gpx_track:
  file: gpx_track.gpx
  key: survey.area
  set: {site.origin: [48.62, 15.31, 540]}
  right: The closed track is the area.
  expect: {parts: 1, area_m2: 41300.8}
gpx_waypoints:
  file: gpx_waypoints.gpx
  key: link.users
  set: {site.origin: [48.62, 15.31, 540]}
  right: Each waypoint is a user.
  expect: {users: 3, names: [clinic, school, depot]}
multipolygon_area:
  file: multipolygon_area.geojson
  key: survey.area
  set: {site.origin: [48.62, 15.31, 540]}
  right: One area in two parts.
  expect: {parts: 2, area_m2: 51250.4}
multigeometry_area:
  file: multigeometry_area.kml
  key: survey.area
  set: {site.origin: [48.62, 15.31, 540]}
  right: One area in three parts.
  expect: {parts: 3, area_m2: 26349.6}
corridor_line:
  file: corridor_line.geojson
  key: survey.area
  set: {site.origin: [48.62, 15.31, 540]}
  right: A corridor 12 m wide along the line.
  expect: {parts: 1, area_m2: 15862.0}
corridor_without_width:
  file: corridor_without_width.kml
  key: survey.area
  set: {site.origin: [48.62, 15.31, 540]}
  right: Refused saying that a line needs a width.
  expect: {refuse_naming: width}
utm_zone_column:
  file: utm_zone_column.csv
  key: survey.area
  set: {site.origin: [48.62, 15.31, 540]}
  right: 'One polygon, from UTM zone 33N.'
  expect: {parts: 1, area_m2: 41300.8}
utm_epsg_column:
  file: utm_epsg_column.csv
  key: link.users
  set: {site.origin: [48.62, 15.31, 540]}
  right: 'Three users, from EPSG:32633.'
  expect: {users: 3, names: [clinic, school, depot]}
several_keep_ins:
  file: several_keep_ins.geojson
  key: site.keep_in
  set: {site.origin: [48.62, 15.31, 540]}
  right: 'The parcels of one map file make one keep-in, their union.'
  expect: {parts: 1, area_m2: 271400.6}
self_touching_ring:
  file: self_touching_ring.geojson
  key: survey.area
  set: {site.origin: [48.62, 15.31, 540]}
  right: 'The ring only touches itself at a corner: ten raster cells about one empty cell.'
  expect: {parts: 1, area_m2: 13117.5}
undeclared_xsi:
  file: undeclared_xsi.kml
  key: survey.area
  set: {site.origin: [48.62, 15.31, 540]}
  right: 'The attribute is passed over, as map viewers do: one polygon.'
  expect: {parts: 1, area_m2: 41300.8}
kml_comma_between_points:
  file: kml_comma_between_points.kml
  key: survey.area
  set: {site.origin: [48.62, 15.31, 540]}
  right: One polygon of five corners.
  expect: {parts: 1, area_m2: 41300.8}
dms:
  file: dms.csv
  key: survey.area
  set: {site.origin: [39.42, -122.35, 60]}
  right: 'Degrees, minutes and seconds, west negative: one polygon.'
  expect: {parts: 1, area_m2: 41300.7}
antimeridian:
  file: antimeridian.geojson
  key: survey.area
  set: {site.origin: [-16.82, 179.999, 20]}
  right: The halves meet at 180 degrees and make one area.
  expect: {parts: 1, area_m2: 35387.3}
comment_in_capitals:
  file: comment_in_capitals.csv
  key: site.keep_out
  set: {site.origin: [48.62, 15.31, 540]}
  right: 'The lines that start with # are comments: one polygon of four corners.'
  expect: {zones: 1, area_m2: 7999.7}
legacy_crs_utm:
  file: legacy_crs_utm.geojson
  key: survey.area
  set: {site.origin: [48.62, 15.31, 540]}
  right: 'One polygon, from UTM zone 33N.'
  expect: {parts: 1, area_m2: 41300.8}
control_zones:
  file: control_zones.geojson
  key: site.keep_out
  set: {site.origin: [48.62, 15.31, 540]}
  right: 'The polygon, and a circle of 60 m.'
  expect: {zones: 2, parts: 2, radius_m: [60], area_m2: 19309.4, names: [yard, mast]}
control_users:
  file: control_users.csv
  key: link.users
  set: {site.origin: [39.42, -122.35, 60]}
  right: Three users; a trailing W and a Unicode minus both mean west.
  expect: {users: 3, rates_bps: [2000000, 500000, 1250000], names: [clinic, school, depot]}
