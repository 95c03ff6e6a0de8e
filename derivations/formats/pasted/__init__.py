"""A table as a paper, a program or a console has it, brought to rows of plain cells."""
