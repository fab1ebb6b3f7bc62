include(GNUInstallDirs)

install(TARGETS ringway)
install(FILES README.md LICENSE DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(DIRECTORY docs conf DESTINATION ${CMAKE_INSTALL_DOCDIR} PATTERN man EXCLUDE)
install(FILES completion/ringway.bash RENAME ringway
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
# systemd looks in lib, whatever the system calls its folder for libraries.
install(FILES systemd/ringway.socket DESTINATION lib/systemd/system)
install(FILES systemd/ringway.sysusers RENAME ringway.conf DESTINATION lib/sysusers.d)

configure_file(packaging/install_paths.cmake.in install_paths.cmake @ONLY)
install(SCRIPT ${PROJECT_BINARY_DIR}/install_paths.cmake)

include(packaging/deb.cmake)
