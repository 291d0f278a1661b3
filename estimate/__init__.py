"""From stratum weights and plot tallies to totals, ratios and changes, with their errors.

After Schreuder et al. 2003 (RMRS-GTR-107). There are two ways in:

- `totals.post_stratified` takes bare arrays for one unit.
- `step.estimate_inventory` and `planning.plan_inventory` take an inventory's tables. `study`
  prepares them: `intake`, `selection` and `strata` make the sample, and `question`, `measures`,
  `domains` and `tallies` make the values on its plots. `continuous` starts from `intake` too.

Both end in the same mathematics: `sample`, `variance`, `resample` and `figures`.
"""
