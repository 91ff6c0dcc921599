"""A model of the time that a call would take on a GPU. Nothing in it runs on one."""
