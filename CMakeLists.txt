cmake_minimum_required(VERSION 3.18)
project(ringway VERSION 0.1.0 LANGUAGES C)

option(RINGWAY_TESTS "Build the unit tests, which need Check, and the system tests' helpers" OFF)
option(RINGWAY_FUZZ "Build the fuzz targets, which need clang" OFF)
option(RINGWAY_BENCH "Build the tools of the benchmark" OFF)
option(RINGWAY_WERROR "Treat warnings as errors" OFF)
set(RINGWAY_SANITIZE "" CACHE STRING "Sanitizers, such as address,undefined or thread")

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

set(CMAKE_C_STANDARD 17)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_C_FLAGS_RELEASE "-O2")
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

add_compile_definitions(_GNU_SOURCE RINGWAY_VERSION="${PROJECT_VERSION}")
add_compile_options(-Wall -Wextra -Wshadow -Wconversion -Wstrict-prototypes -Wmissing-prototypes
                    -Wvla -Wformat-security -Wno-unused-parameter -Wno-missing-field-initializers)
if(RINGWAY_WERROR)
    add_compile_options(-Werror)
endif()

# These tools come before the sanitizer flags, which would only slow them down.
if(RINGWAY_TESTS OR RINGWAY_BENCH)
    file(GLOB load_sources CONFIGURE_DEPENDS tests/tools/load/*.c)
    add_executable(load ${load_sources})
    add_subdirectory(bench)
endif()
# So does this library. A sanitizer calls malloc before it is ready to run instrumented code.
if(RINGWAY_TESTS)
    add_library(failing_malloc MODULE tests/tools/failing_malloc/failing_malloc.c)
    target_link_libraries(failing_malloc PRIVATE ${CMAKE_DL_LIBS})
endif()

if(RINGWAY_SANITIZE)
    add_compile_options(-fsanitize=${RINGWAY_SANITIZE} -fno-sanitize-recover=all
                        -fno-omit-frame-pointer -g -O1)
    add_link_options(-fsanitize=${RINGWAY_SANITIZE})
endif()

find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(LIBRARIES REQUIRED IMPORTED_TARGET libevent_core inih libcares
                  jansson libssl libcrypto yaml-0.1 libxxhash)
find_library(HASHKIT hashkit REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.c)
list(REMOVE_ITEM sources ${PROJECT_SOURCE_DIR}/src/cli/main.c)
add_library(core STATIC ${sources})
target_include_directories(core PUBLIC src)
target_link_libraries(core PUBLIC PkgConfig::LIBRARIES ${HASHKIT} Threads::Threads m)

add_executable(ringway src/cli/main.c)
target_link_libraries(ringway PRIVATE core)

include(cmake/embed.cmake)
include(cmake/hardening.cmake)
include(cmake/install.cmake)
include(cmake/optimise.cmake)

if(RINGWAY_TESTS)
    add_subdirectory(tests/unit)
endif()
if(RINGWAY_TESTS OR RINGWAY_FUZZ)
    add_subdirectory(tests/fuzz)
endif()
