# Puts the files of the ring page into the binary.
