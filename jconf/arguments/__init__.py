"""What the checked calls share: validation of arguments, and the type they return. No JAX."""
