"""The compiler: it translates the jaxpr of one row into LLVM's assembly language, for any device."""
