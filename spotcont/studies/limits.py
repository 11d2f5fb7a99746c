"""Sizes past which a study is refused at once. All lie well above real use."""

MAX_FILE_BYTES = 2_000_000
MAX_SPOTS = 2_000
MAX_DEFECTS = 500
MAX_EQUATIONS = 500
MAX_CURVE_POINTS = 20_000
MAX_ANALYSES = 200
MAX_PANELS = 16
