file(GLOB bench_load_sources CONFIGURE_DEPENDS load/*.c)
add_executable(bench-load ${bench_load_sources})
set_target_properties(bench-load PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

add_library(bench-allocations MODULE allocations.c)
set_target_properties(bench-allocations PROPERTIES PREFIX ""
                      LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
