"""Regions proved by sums of squares. The strategies are `everywhere` and `rounds`.

`rounds` takes a `first` V and raises its degree; each degree has `stages`, and each stage is one
`growth`. `levels` is for a V that stays fixed. `core` and `layers` serve the other searches.
"""
