"""Terms, frames of terms, and the formats that they are read from and written to."""
