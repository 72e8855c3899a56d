image: mask_2.png
mode: raw
resolution: 0.025
origin: [-5.0, -3.0, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
