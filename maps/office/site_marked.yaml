# The same floor with markers in the passage too, so that both ways are safe.
map: map.yaml
landmarks: landmarks_marked.csv
markers: {dictionary: DICT_ARUCO_ORIGINAL, size: 0.18, height: 0.30}
doors:
  - {name: front, from: [1.9, 6.3], to: [1.9, 7.2], markers: [500, 501]}
  - {name: back, from: [11.3, 1.9], to: [12.2, 1.9], markers: [502, 503]}
  - {name: inner, from: [7.1, 6.2], to: [8.0, 6.2], markers: [504, 505]}
obstacle_markers:
  - {ids: [600, 601], kind: object, radius: 0.20}
  - {ids: [700, 701], kind: person, radius: 0.25}
places:
  lobby: [0.9, 4.6, 1.57]
  reception: [0.9, 7.0, 1.57]
  hall: [8.0, 0.9, 0.0]
  desk: [8.4, 4.4, 0.0]
  bench: [11.6, 4.3, 0.0]
