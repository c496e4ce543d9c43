"""The site, and the step from a site and criticalities to the plan of a slot."""
