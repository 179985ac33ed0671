"""The model of people: one or two sexes, by age, in steps of one or five years, with migration."""
