"""Next season: abundance, proposed fisheries, ceilings and goals, and spawners and recruits."""
