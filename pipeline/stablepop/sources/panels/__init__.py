"""Putting people's rates and counts on common ages and years.

A reader hands over `AgeSchedules`, and `assemble` turns them into panels. A `Timeline` follows a panel's rows forward.
"""
