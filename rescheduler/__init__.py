"""Real-time rolling stock rescheduling. The public Python surface is `rescheduler.api`."""
