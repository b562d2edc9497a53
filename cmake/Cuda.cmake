# The CUDA back end: a module that the library opens on demand.
include(CheckLanguage)
if(RFKS_CUDA)
  check_language(CUDA)
endif()
if(NOT RFKS_CUDA OR NOT CMAKE_CUDA_COMPILER)
  message(STATUS "rfks: building without the CUDA back end")
  return()
endif()
find_package(CUDAToolkit 12)
if(NOT CUDAToolkit_FOUND)
  message(WARNING "rfks: the CUDA back end needs CUDA 12 or later; building without it")
  return()
endif()

if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES)
  execute_process(COMMAND ${CMAKE_CUDA_COMPILER} --list-gpu-code OUTPUT_VARIABLE supported)
  foreach(architecture 70 75 80 86 89 90 100 120)
    if(supported MATCHES "sm_${architecture}\n")
      list(APPEND CMAKE_CUDA_ARCHITECTURES ${architecture}-real)
      set(newest ${architecture})
    endif()
  endforeach()
  list(APPEND CMAKE_CUDA_ARCHITECTURES 75-virtual ${newest}-virtual)
endif()
enable_language(CXX)
enable_language(CUDA)

file(GLOB kernel_sources CONFIGURE_DEPENDS kernels/cuda/*.cu)
add_library(cuda_kernels OBJECT ${kernel_sources})
set_target_properties(cuda_kernels PROPERTIES CUDA_STANDARD 17)
target_link_libraries(cuda_kernels PRIVATE rfks_flags)
# With RFKS_WERROR, a register spill or any use of local memory fails the build.
target_compile_options(cuda_kernels PRIVATE -Xcompiler=-Wall,-Wextra
  -Xptxas=--warn-on-spills,--warn-on-local-memory-usage
  $<$<BOOL:${RFKS_WERROR}>:-Werror=all-warnings -Xptxas=--warning-as-error>)

file(GLOB cuda_sources CONFIGURE_DEPENDS src/backend/cuda/*.c src/factor/cuda/*.c)
add_library(cuda_objects OBJECT ${cuda_sources})
target_include_directories(cuda_objects SYSTEM PUBLIC ${CUDAToolkit_INCLUDE_DIRS})
set_property(SOURCE src/backend/module.c APPEND PROPERTY
             COMPILE_DEFINITIONS RFKS_CUDA_MAJOR=${CUDAToolkit_VERSION_MAJOR})

# cuDSS is opened at run time, and only the tests need its header. `tools/setup` puts NVIDIA's package
# into build/venv.
set(nvidia nvidia/cu${CUDAToolkit_VERSION_MAJOR})
file(GLOB packaged ${PROJECT_SOURCE_DIR}/build/venv/lib/*/site-packages/${nvidia}/include)
find_path(CUDSS_INCLUDE cudss.h HINTS ${packaged} ${CUDAToolkit_INCLUDE_DIRS})
if(CUDSS_INCLUDE)
  file(STRINGS ${CUDSS_INCLUDE}/cudss.h cudss_is_current REGEX "define CUDSS_VERSION_MAJOR +[1-9]")
endif()
if(cudss_is_current)
  cmake_path(REPLACE_FILENAME CUDSS_INCLUDE lib OUTPUT_VARIABLE cudss_folder)
endif()

target_link_libraries(cuda_objects PUBLIC rfks_flags)

add_library(rfks_cuda MODULE)
target_link_libraries(rfks_cuda PRIVATE cuda_objects cuda_kernels rfks_core
                      CUDA::cudart_static CUDA::cublas CUDA::cusparse)
target_link_options(rfks_cuda PRIVATE LINKER:--no-undefined LINKER:--exclude-libs,ALL LINKER:--as-needed)

# From rfks/lib in a Python environment, NVIDIA's own packages come first.
set(packages "")
foreach(folder ${nvidia} nvidia/cublas nvidia/cusparse nvidia/cusolver)
  list(APPEND packages "$ORIGIN/../../${folder}/lib")
endforeach()
set(toolkit ${CUDAToolkit_LIBRARY_DIR} ${cudss_folder})
set_target_properties(rfks_cuda PROPERTIES LINKER_LANGUAGE CXX INSTALL_RPATH "$ORIGIN;${packages};${toolkit}")
