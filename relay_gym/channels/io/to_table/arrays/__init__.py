"""Files of named arrays: NumPy's, MATLAB's and HDF5. Nothing is unpickled."""
