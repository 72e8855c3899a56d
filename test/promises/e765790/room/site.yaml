map: floor.yaml
landmarks: landmarks.csv
markers: {dictionary: DICT_ARUCO_ORIGINAL, size: 0.18, height: 0.3}
doors:
  - {name: "cupboard", from: [0.3, 2.7], to: [1.1, 2.7], markers: [500, 501]}
obstacle_markers:
  - {ids: [600], kind: object, radius: 0.2}
  - {ids: [700, 701], kind: person, radius: 0.25}
places:
  "home": [1.2, 1.5, 0.0]
  "desk": [2.2, 1.6, 0.0]
routes:
  round: [desk, [2.6, 1.8, 0.0]]
zones:
  - {name: stairs, kind: keep_out, polygon: [[0.0, 0.0], [1.0, 0.0], [1.0, 0.5], [0.0, 0.5]]}
  - {kind: slow, speed: 0.2, polygon: [[1.5, 1.0], [1.9, 1.0], [1.9, 2.0], [1.5, 2.0]]}
dock: [3.0, 1.75, 0.0]
