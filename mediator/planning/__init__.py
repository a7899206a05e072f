"""From algebra to a plan: normalising, source selection, decomposition, explain."""
