cmake_minimum_required(VERSION 3.22)
project(rfks VERSION 0.2.0 LANGUAGES C
        DESCRIPTION "Rightmost eigenvalues of large sparse non-symmetric matrices")

option(RFKS_CUDA "Build the CUDA back end if nvcc is found" ON)
option(RFKS_SLEPC "Build the SLEPc plug-in if SLEPc is found" ON)
option(RFKS_TESTS "Build the tests, which need Criterion" OFF)
option(RFKS_BENCH "Build the benchmark drivers for the peers that are found" OFF)
option(RFKS_WERROR "Treat warnings as errors" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
# The build type Sanitize adds AddressSanitizer and UndefinedBehaviorSanitizer below.
set(CMAKE_C_FLAGS_SANITIZE "-O1 -g1")
set(CMAKE_CXX_FLAGS_SANITIZE "-O1 -g1")
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
foreach(language C CXX CUDA)
  set(CMAKE_${language}_VISIBILITY_PRESET hidden)
endforeach()

include(GNUInstallDirs)
include(cmake/Dependencies.cmake)
file(RELATIVE_PATH bin_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
set(CMAKE_INSTALL_RPATH "$ORIGIN")

# What all of our own code is compiled with.
add_library(rfks_flags INTERFACE)
target_include_directories(rfks_flags INTERFACE include src kernels)
target_compile_definitions(rfks_flags INTERFACE
  $<$<COMPILE_LANGUAGE:C>:_GNU_SOURCE> RFKS_VERSION="${PROJECT_VERSION}" RFKS_BIN_TO_LIB="${bin_to_lib}")
set(host_flags -Wall -Wextra -Wshadow $<$<BOOL:${RFKS_WERROR}>:-Werror> -fno-math-errno)
if(CMAKE_BUILD_TYPE STREQUAL Sanitize)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer)
  list(APPEND host_flags ${sanitizers})
  target_link_options(rfks_flags INTERFACE ${sanitizers})
endif()
target_compile_options(rfks_flags INTERFACE "$<$<COMPILE_LANGUAGE:C,CXX>:${host_flags}>"
  "$<$<COMPILE_LANGUAGE:C>:-Wstrict-prototypes;-Wmissing-prototypes>")
target_link_libraries(rfks_flags INTERFACE m)

# The filter step, once for each instruction set and precision.
set(isa_flags_portable "")
set(isa_flags_avx2 -mavx2 -mfma)
set(isa_flags_avx512 -mavx512f -mfma)
macro(add_kernel name source isa)
  add_library(${name} OBJECT kernels/cpu/${source})
  target_compile_definitions(${name} PRIVATE ${ARGN})
  target_compile_options(${name} PRIVATE ${isa_flags_${isa}} -ffp-contract=fast)
  target_link_libraries(${name} PRIVATE rfks_flags)
  list(APPEND kernel_objects $<TARGET_OBJECTS:${name}>)
endmacro()
set(isas portable)
add_kernel(block_portable_4 block.c portable LANES=4 BLOCK_KERNEL=block_portable_4)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  list(APPEND isas avx2 avx512)
  foreach(lanes 4 8)
    add_kernel(block_avx2_${lanes} block.c avx2 LANES=${lanes} BLOCK_KERNEL=block_avx2_${lanes})
  endforeach()
endif()
foreach(isa IN LISTS isas)
  add_kernel(nodes_${isa} nodes.c ${isa} NODE_KERNELS=nodes_${isa})
  foreach(real float double)
    add_kernel(step_${isa}_${real} step.c ${isa} REAL=${real} STEP_KERNEL=step_${isa}_${real})
    if(NOT isa STREQUAL avx512) # its widest vector has four numbers
      add_kernel(sparse_${isa}_${real} sparse.c ${isa} REAL=${real} SPARSE_KERNEL=sparse_${isa}_${real})
    endif()
  endforeach()
endforeach()

# The static archives are never installed. They let the command, the modules and the tests reach
# what the shared libraries hide.
file(GLOB core_sources CONFIGURE_DEPENDS src/base/*.c src/matrix/*.c src/dense/*.c src/filter/*.c
     src/subspace/*.c src/backend/*.c src/backend/cpu/*.c src/solve/*.c src/factor/*.c
     src/multigrid/*.c src/constraint/*.c src/model/*.c src/plan/*.c src/expansion/*.c
     src/iteration/*.c src/evidence/*.c src/prepare/*.c src/lapack/*.c
     src/route/*.c src/api/*.c)
add_library(core_objects OBJECT ${core_sources})
target_link_libraries(core_objects PUBLIC rfks_flags Threads::Threads
                      PkgConfig::LAPACKE PkgConfig::OPENBLAS PkgConfig::ZLIB ${CMAKE_DL_LIBS})
# Its sums in twice the precision need each rounding to stay as it is written.
set_source_files_properties(src/solve/exact.c PROPERTIES COMPILE_OPTIONS -ffp-contract=off)
add_library(rfks_core STATIC ${kernel_objects})
target_link_libraries(rfks_core PUBLIC core_objects)

file(GLOB io_sources CONFIGURE_DEPENDS src/io/*.c src/gallery/*.c)
add_library(io_objects OBJECT ${io_sources})
target_link_libraries(io_objects PUBLIC rfks_flags Threads::Threads file_libraries)
add_library(rfks_files STATIC)
target_link_libraries(rfks_files PUBLIC io_objects rfks_core)

add_library(rfks SHARED ${kernel_objects})
target_link_libraries(rfks PRIVATE core_objects)
add_library(rfks_io SHARED src/base/base.c src/base/limits.c src/base/output.c src/base/team.c
            src/matrix/csr.c)
target_link_libraries(rfks_io PUBLIC rfks PRIVATE io_objects)
if(RFKS_EMBED_READERS)
  target_sources(rfks_io PRIVATE src/io/embedded/streams.c)
  target_link_options(rfks_io PRIVATE LINKER:--wrap=stdout,--wrap=stderr,--exclude-libs,ALL,--no-undefined)
endif()
foreach(library rfks rfks_io)
  target_include_directories(${library} INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                             $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  if(NOT SKBUILD) # a wheel cannot hold the links that a version brings
    set_target_properties(${library} PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)
  endif()
endforeach()

add_library(rfks_conformance STATIC src/conformance/conformance.c)
target_link_libraries(rfks_conformance PUBLIC rfks_files)

file(GLOB cli_sources CONFIGURE_DEPENDS src/cli/*.c)
add_executable(rfks_command ${cli_sources})
target_link_libraries(rfks_command PRIVATE rfks_conformance)
set_target_properties(rfks_command PROPERTIES OUTPUT_NAME rfks)

# The command carries the Python code behind --mesh, as the bytes of an array.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS src/python/rfks/_mesh.py)
file(READ src/python/rfks/_mesh.py mesh_script HEX)
string(REGEX REPLACE ".." "0x\\0," mesh_script ${mesh_script})
file(CONFIGURE OUTPUT generated/mesh_script.inc CONTENT "${mesh_script}\n")
target_include_directories(rfks_command PRIVATE ${PROJECT_BINARY_DIR}/generated)

include(cmake/Lu.cmake)
include(cmake/Cuda.cmake)
include(cmake/Cuda12.cmake)
include(cmake/Slepc.cmake)

include(cmake/Install.cmake)
if(NOT SKBUILD)
  include(cmake/Bindings.cmake)
endif()
if(RFKS_BENCH)
  add_subdirectory(bench)
endif()
if(RFKS_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
