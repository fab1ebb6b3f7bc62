file(GLOB harness CONFIGURE_DEPENDS *.c)
file(GLOB targets CONFIGURE_DEPENDS targets/*.c)

if(NOT RINGWAY_FUZZ)
    # Never built: it tells clang-tidy how these files are compiled.
    add_library(fuzz_sources OBJECT EXCLUDE_FROM_ALL ${harness} ${targets})
    target_include_directories(fuzz_sources PRIVATE .)
    target_link_libraries(fuzz_sources PRIVATE core)
    return()
endif()

# Only the parsers and what they stand on. Sockets are left out, so a target that could reach the
# network does not link.
get_target_property(parsers core SOURCES)
list(FILTER parsers INCLUDE REGEX
     "/src/(base/|net/|distribution/|protocol/|config/|backend/(pipeline|item_limit)|cli/import/(draft|twemproxy))")
list(APPEND parsers ${PROJECT_SOURCE_DIR}/src/server/compatibility.c)
list(FILTER parsers EXCLUDE REGEX "/src/(net/(socket|stream|listener|dns)|base/event/loop)")
add_library(fuzzed STATIC ${parsers} ${harness})
target_include_directories(fuzzed PUBLIC . ${PROJECT_SOURCE_DIR}/src)
target_link_libraries(fuzzed PUBLIC $<TARGET_PROPERTY:core,INTERFACE_LINK_LIBRARIES>)
target_link_options(fuzzed PUBLIC -fsanitize=fuzzer LINKER:--wrap=file_read)
# The depth of the stack varies with its address, and would make a seeded run unrepeatable.
set(guidance -fsanitize=fuzzer-no-link -fno-sanitize-coverage=stack-depth)
set_source_files_properties(${parsers} PROPERTIES COMPILE_OPTIONS "${guidance}")

# The admin target also needs the routes and the state that they report on. It replaces socket(), so
# its only sockets are the pairs that it makes itself.
get_target_property(routes core SOURCES)
list(FILTER routes INCLUDE REGEX
     "/src/(admin|render|control/discovery|route/core|backend|topology|server|net|base/event)/")
list(REMOVE_ITEM routes ${parsers})
add_library(fuzzed_routes STATIC ${routes})
target_link_libraries(fuzzed_routes PUBLIC fuzzed)
set_source_files_properties(${routes} PROPERTIES COMPILE_OPTIONS "${guidance}")

add_custom_target(fuzz)
foreach(source ${targets})
    get_filename_component(name ${source} NAME_WE)
    add_executable(fuzz-${name} ${source})
    target_link_libraries(fuzz-${name} PRIVATE fuzzed)
    set_target_properties(fuzz-${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
    add_dependencies(fuzz fuzz-${name})
endforeach()
target_link_libraries(fuzz-admin PRIVATE fuzzed_routes)
target_link_options(fuzz-admin PRIVATE LINKER:--wrap=socket)

# The unit tests of faults that only clang's UBSan reports. They link the library by its file, which
# leaves out libFuzzer and its `main`.
pkg_check_modules(CHECK QUIET IMPORTED_TARGET check)
if(CHECK_FOUND)
    add_executable(unit-clang ${PROJECT_SOURCE_DIR}/tests/unit/unit.c
                              ${PROJECT_SOURCE_DIR}/tests/unit/base/core/span.c)
    target_include_directories(unit-clang PRIVATE ../unit ${PROJECT_SOURCE_DIR}/src)
    target_link_libraries(unit-clang PRIVATE $<TARGET_FILE:fuzzed> PkgConfig::CHECK)
    set_target_properties(unit-clang PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
    add_dependencies(unit-clang fuzzed)
endif()
