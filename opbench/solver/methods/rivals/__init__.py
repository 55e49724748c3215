"""The field's other methods, each on the interface that users get."""
