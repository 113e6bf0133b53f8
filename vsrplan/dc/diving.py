from vsrplan.solve.diving import dive as dive  # RENAMED
