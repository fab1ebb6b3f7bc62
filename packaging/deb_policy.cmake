# Gives the installed tree what Debian's policy asks for, before CPack packs it.

set(root "${CPACK_TEMPORARY_DIRECTORY}")
set(doc "${root}/usr/share/doc/ringway")

function(run)
    execute_process(COMMAND ${ARGN} COMMAND_ERROR_IS_FATAL ANY)
endfunction()

# Debian calls the licence "copyright". LICENSE stays as a link, because the README refers to it.
file(RENAME "${doc}/LICENSE" "${doc}/copyright")
file(CREATE_LINK copyright "${doc}/LICENSE" SYMBOLIC)

string(TIMESTAMP date "%a, %d %b %Y %H:%M:%S +0000" UTC)
file(WRITE "${doc}/changelog"
     "ringway (${CPACK_PACKAGE_VERSION}) unstable; urgency=medium\n\n"
     "  * Version ${CPACK_PACKAGE_VERSION}. The git log of the source lists the changes.\n\n"
     " -- ${CPACK_PACKAGE_CONTACT}  ${date}\n")

file(GLOB manuals "${root}/usr/share/man/man?/*")
run(gzip -9 --no-name "${doc}/changelog" ${manuals})
# Make the permissions independent of the umask of the build.
run(chmod -R u=rwX,go=rX "${root}")
