"""What more than one package needs: the text decoder, and the guard of the compile cache."""
