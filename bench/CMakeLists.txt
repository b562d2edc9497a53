find_package(OpenMP REQUIRED COMPONENTS C) # for the peers and the baseline
add_executable(filter_step filter_step.c)
target_link_libraries(filter_step PRIVATE rfks_files OpenMP::OpenMP_C)

# Each peer is built if it is found, and tuned for this processor as its users could.
add_library(peer STATIC peers/peer.c)
target_link_libraries(peer PUBLIC rfks_files OpenMP::OpenMP_C)
target_compile_options(peer PUBLIC -march=native)

pkg_check_modules(ARPACK IMPORTED_TARGET arpack)
find_path(SUITESPARSE_INCLUDE umfpack.h PATH_SUFFIXES suitesparse)
if(SUITESPARSE_INCLUDE)
  add_executable(read_speed read_speed.c)
  target_include_directories(read_speed SYSTEM PRIVATE ${SUITESPARSE_INCLUDE})
  target_link_libraries(read_speed PRIVATE rfks_files cholmod)
endif()
if(ARPACK_FOUND AND SUITESPARSE_INCLUDE)
  add_executable(peer_arpack peers/arpack.c)
  target_include_directories(peer_arpack SYSTEM PRIVATE ${SUITESPARSE_INCLUDE})
  target_link_libraries(peer_arpack PRIVATE peer PkgConfig::ARPACK umfpack cholmod)
endif()

pkg_check_modules(EIGEN IMPORTED_TARGET eigen3)
find_path(SPECTRA_INCLUDE Spectra/GenEigsSolver.h)
if(EIGEN_FOUND AND SPECTRA_INCLUDE)
  enable_language(CXX)
  find_package(OpenMP REQUIRED COMPONENTS CXX)
  add_executable(peer_spectra peers/spectra.cpp)
  target_compile_options(peer_spectra PRIVATE -Wno-maybe-uninitialized) # within Eigen
  target_link_libraries(peer_spectra PRIVATE peer PkgConfig::EIGEN OpenMP::OpenMP_CXX)
endif()

add_slepc_program(peer peers/slepc.c peer)
add_slepc_program(pep peers/pep.c rfks_files)
