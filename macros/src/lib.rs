//! The attributes of obligo.
