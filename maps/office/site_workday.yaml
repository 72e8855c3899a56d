# The well-marked floor, set up for rounds: a stairwell, a slow zone, a dock and two routes.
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
  lobby: [0.9, 4.6, -1.57]
  corner: [1.2, 1.4, -0.4]
  landing: [3.4, 1.1, 0.0]
  printer: [6.2, 1.0, 0.0]
  hall: [8.8, 0.9, 0.0]
  kitchen: [11.5, 1.0, 1.0]
  bench: [11.5, 3.6, 2.4]
  desk: [8.4, 4.4, 2.4]
  archive: [6.4, 6.75, 3.14]
  passage: [3.8, 6.75, 3.14]
  reception: [1.0, 6.6, -1.9]
routes:
  round: [corner, landing, printer, hall, kitchen, bench, desk, archive, passage, reception, lobby]
  post: [reception, lobby, [0.9, 2.2, -1.57], landing]
zones:
  - {name: stairs, kind: keep_out, polygon: [[4.0, 0.0], [5.6, 0.0], [5.6, 0.6], [4.0, 0.6]]}
  - {name: back door, kind: slow, speed: 0.2, polygon: [[11.3, 1.6], [12.2, 1.6], [12.2, 2.2], [11.3, 2.2]]}
dock: [0.25, 3.2, 3.14]
