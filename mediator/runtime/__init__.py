"""What any work needs around it: a budget, threads and tasks, and files that are replaced whole."""
