"""The commands. Hydra's run state lives only here."""
