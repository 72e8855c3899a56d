map: floor.yaml
landmarks: landmarks.csv
markers: {dictionary: DICT_ARUCO_ORIGINAL, size: 0.18, height: 0.3}
places:
  "start": [0.0, 0.0, 0.0]
zones:
  - {name: "only seen", kind: keep_out, mask: mask_1.yaml}  # it may hide a stairwell: confirm it in the console
  - {name: "before the markers", kind: see_through, mask: mask_2.yaml}
