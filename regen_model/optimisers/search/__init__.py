"""The energy search: simulated annealing on a quick estimate of the energy that the day draws.

`solve` is the entry point. `pulses` gives each run a pulse of traction and one of regeneration,
`supply_map` shares them among the substations, and `net_power` sums them. `pulse_costs` prices a
pulse against that sum, with weights that `calibration` fits to the power flow. `moves` re-times one
leg at those prices, `batches` says which legs can move at the same time, and `annealing` repeats
the moves as the noise fades.
"""
