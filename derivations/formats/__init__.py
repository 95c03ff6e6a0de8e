"""Tables and other tools' files, read as the keys of a model file; and the writers."""
