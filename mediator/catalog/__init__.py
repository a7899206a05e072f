"""All that is known of the sources, each fact with its age."""
