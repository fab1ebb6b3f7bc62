# What dpkg-buildflags gives with hardening=+all, for every build. A level of stack protection or
# fortification that the builder has chosen stays as it is.

include(CheckCSourceCompiles)

target_compile_options(core PUBLIC -fPIE)
target_link_options(core INTERFACE -pie LINKER:-z,relro LINKER:-z,now LINKER:-z,noexecstack)

if(NOT CMAKE_C_FLAGS MATCHES "stack-protector")
    target_compile_options(core PUBLIC -fstack-protector-strong)
endif()

# glibc fortifies only optimised code, and some compilers set a level of their own.
function(fortify)
    string(TOUPPER "${CMAKE_BUILD_TYPE}" type)
    set(CMAKE_REQUIRED_FLAGS "${CMAKE_C_FLAGS_${type}}")
    set(CMAKE_REQUIRED_QUIET ON)
    check_c_source_compiles([[
        #if defined _FORTIFY_SOURCE || !defined __OPTIMIZE__
        #error
        #endif
        int main(void) { return 0; }]] wants_fortifying)
    if(wants_fortifying)
        target_compile_definitions(core PUBLIC _FORTIFY_SOURCE=2)
    endif()
    # The flags may be others next time.
    unset(wants_fortifying CACHE)
endfunction()

# A sanitizer does not see into the checked variants of libc's functions.
if(NOT RINGWAY_SANITIZE)
    fortify()
endif()
