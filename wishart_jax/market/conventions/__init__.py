"""What each market takes for granted: calendars, day counts, schedules and quoting rules."""
