"""What a command knows of its process before anything slow is imported."""

# Importing Lightning takes longer than all the rest of a small forecast. A command that trains nothing clears
# this, and the networks that it then opens are plain torch modules. In Python they are always Lightning's.
may_train = True
