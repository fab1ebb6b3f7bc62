add_library(bench-allocations MODULE allocations.c)
set_target_properties(bench-allocations PROPERTIES PREFIX ""
                      LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
