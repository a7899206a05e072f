"""Rules, their unfolding and their fixpoint. Views and RDFS are both rules."""
