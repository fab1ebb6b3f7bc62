# Puts the files of the ring page into the binary, as one document. This file runs twice. When
# CMakeLists.txt includes it, it adds a build step. That step then runs this file as a script.

if(NOT CMAKE_SCRIPT_MODE_FILE)
    set(page_folder ${PROJECT_SOURCE_DIR}/src/admin/api/assets)
    set(page_source ${PROJECT_BINARY_DIR}/page_document.c)
    add_custom_command(
        OUTPUT ${page_source}
        COMMAND ${CMAKE_COMMAND} -DFOLDER=${page_folder} -DOUTPUT=${page_source}
                -P ${CMAKE_CURRENT_LIST_FILE}
        DEPENDS ${page_folder}/index.html ${page_folder}/page.css ${page_folder}/page.js
                ${CMAKE_CURRENT_LIST_FILE}
        COMMENT "Embedding the ring page"
        VERBATIM)
    target_sources(core PRIVATE ${page_source})
    return()
endif()

cmake_minimum_required(VERSION 3.18)

# Sets `result` to the bytes of `text` as the items of a C array.
function(list_bytes result text)
    string(HEX "${text}" digits)
    string(REGEX REPLACE "(..)" "0x\\1," bytes "${digits}")
    set(${result} "${bytes}" PARENT_SCOPE)
endfunction()

# Replaces `reference` in `document` by an element that holds the file, and adds the SHA-256 of the
# file to `arrays`, for the Content-Security-Policy.
function(inline element file reference)
    file(READ "${FOLDER}/${file}" content)
    string(FIND "${document}" "${reference}" reference_at)
    string(FIND "${content}" "</${element}" end_at)
    if(reference_at EQUAL -1 OR NOT end_at EQUAL -1)
        message(FATAL_ERROR "index.html must hold ${reference}, and ${file} no </${element}")
    endif()
    string(REPLACE "${reference}" "<${element}>${content}</${element}>" document "${document}")
    string(SHA256 digest "${content}")
    string(REGEX REPLACE "(..)" "0x\\1," digest "${digest}")
    string(APPEND arrays "const unsigned char page_${element}_digest[] = {${digest}};\n")
    set(document "${document}" PARENT_SCOPE)
    set(arrays "${arrays}" PARENT_SCOPE)
endfunction()

file(READ "${FOLDER}/index.html" document)
inline(style page.css [[<link rel="stylesheet" href="page.css">]])
inline(script page.js [[<script src="page.js"></script>]])
list_bytes(bytes "${document}")
file(WRITE "${OUTPUT}" "#include \"admin/api/page_document.h\"\n${arrays}"
     "const unsigned char page_document[] = {${bytes}};\n"
     "const size_t page_document_bytes = sizeof page_document;\n")
