"""The small files that users write or keep: studies, schedules, outage lists and results."""
