# Gives every build the flags that dpkg-buildflags gives with hardening=+all. If the builder has
# chosen a level of stack protection or fortification, that level is kept.

include(CheckCSourceCompiles)

target_compile_options(core PUBLIC -fPIE)
target_link_options(core INTERFACE -pie LINKER:-z,relro LINKER:-z,now LINKER:-z,noexecstack)

if(NOT CMAKE_C_FLAGS MATCHES "stack-protector")
    target_compile_options(core PUBLIC -fstack-protector-strong)
endif()

# Defines _FORTIFY_SOURCE if the code is optimised and no level is set yet. glibc fortifies only
# optimised code, and some compilers set a level of their own.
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
    # Do not cache the result: the flags may differ the next time that CMake runs.
    unset(wants_fortifying CACHE)
endfunction()

# A sanitizer cannot check what the fortified variants of libc's functions do.
if(NOT RINGWAY_SANITIZE)
    fortify()
endif()
