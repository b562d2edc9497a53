# Finds the system libraries, and names the package to install for any that is missing.
find_package(Threads REQUIRED)
find_package(PkgConfig)
if(NOT PKG_CONFIG_FOUND)
  message(FATAL_ERROR "rfks needs pkg-config. "
                      "On Debian or Ubuntu: sudo apt-get install pkg-config")
endif()

macro(require_library prefix module package)
  pkg_check_modules(${prefix} IMPORTED_TARGET ${module})
  if(NOT ${prefix}_FOUND)
    string(APPEND missing_packages " ${package}")
  endif()
endmacro()

require_library(OPENBLAS openblas libopenblas-dev)
require_library(LAPACKE lapacke liblapacke-dev)
require_library(MATIO matio libmatio-dev)
require_library(ZLIB zlib zlib1g-dev)
pkg_check_modules(HDF5 QUIET IMPORTED_TARGET hdf5-serial) # matio's, where there is an MPI one too
if(NOT HDF5_FOUND)
  require_library(HDF5 hdf5 libhdf5-dev)
endif()
require_library(ARCHIVE libarchive libarchive-dev)
if(RFKS_TESTS)
  require_library(CRITERION criterion libcriterion-dev)
endif()
if(missing_packages)
  message(FATAL_ERROR "rfks needs system libraries that were not found. On Debian or Ubuntu:\n"
                      "  sudo apt-get install${missing_packages}\n"
                      "Elsewhere, or without sudo, `make run` gives the names for dnf and conda.")
endif()

# Debian's shared HDF5 brings curl, OpenSSL and Kerberos, and its libarchive brings ICU. The readers
# call none of those, so a wheel takes only what it needs from the archives.
option(RFKS_EMBED_READERS "Link matio, HDF5 and libarchive from Debian's static archives" OFF)
add_library(file_libraries INTERFACE)
if(RFKS_EMBED_READERS)
  foreach(name matio hdf5_serial archive)
    find_library(ARCHIVE_OF_${name} lib${name}.a REQUIRED)
    target_link_libraries(file_libraries INTERFACE ${ARCHIVE_OF_${name}})
  endforeach()
  target_link_libraries(file_libraries INTERFACE z sz lzma bz2 zstd nettle)
  target_include_directories(file_libraries SYSTEM INTERFACE ${HDF5_INCLUDE_DIRS})
else()
  target_link_libraries(file_libraries INTERFACE PkgConfig::MATIO PkgConfig::HDF5 PkgConfig::ARCHIVE
                        PkgConfig::ZLIB)
endif()
