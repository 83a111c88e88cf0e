"""When to buy: a schedule that meets every criterion in every period, at the least NPV."""
