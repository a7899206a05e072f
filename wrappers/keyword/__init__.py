"""keyword"""
