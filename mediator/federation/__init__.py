"""Configuration, and the mediator that ties the other layers together."""
