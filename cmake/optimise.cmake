# The request path crosses many small files and calls libc for every key. Link-time optimisation
# and -fno-plt each save about 2% of its CPU time.

include(CheckIPOSupported)

# Every symbol is bound at start (hardening.cmake), so a call needs no PLT stub.
target_compile_options(core PUBLIC -fno-plt)

if(CMAKE_BUILD_TYPE STREQUAL Release AND NOT RINGWAY_SANITIZE AND NOT RINGWAY_FUZZ
   AND NOT DEFINED CMAKE_INTERPROCEDURAL_OPTIMIZATION)
    check_ipo_supported(RESULT can_optimise_at_link_time LANGUAGES C)
    set_target_properties(core ringway PROPERTIES INTERPROCEDURAL_OPTIMIZATION
                          ${can_optimise_at_link_time})
endif()
