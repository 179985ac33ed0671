"""The model of animals and plants: one sex, by age or by stage, perhaps with random years, crowding and harvest."""
