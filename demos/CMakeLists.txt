# The C++ demos. Each is built if its host is found:
#
#   cmake -S demos -B build -DMFEM_ROOT=<the folder with MFEM's include and lib> && cmake --build build
cmake_minimum_required(VERSION 3.18)
project(bbfem_demos C CXX)

set(CMAKE_CXX_STANDARD 17)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(BBFEM_INCLUDE "${CMAKE_CURRENT_LIST_DIR}/../bbfem/include" CACHE PATH "What bbfem.get_include() gives")
set(BBFEM_WARNINGS -Wall -Wextra CACHE STRING "The warnings for bbfem's code, and not the hosts'")

find_path(MFEM_INCLUDE mfem.hpp HINTS ${MFEM_ROOT}/include)
find_library(MFEM_LIBRARY mfem HINTS ${MFEM_ROOT}/lib)
find_package(deal.II 9.4 QUIET HINTS ${DEAL_II_DIR})

# A program of one source file, for the host mfem or dealii, or for none.
function(add_program source host)
  get_filename_component(name ${source} NAME_WE)
  if((host STREQUAL mfem AND NOT MFEM_LIBRARY) OR (host STREQUAL dealii AND NOT deal.II_FOUND))
    message(STATUS "${name} is left out, since ${host} was not found")
    return()
  endif()
  add_executable(${name} ${source})
  target_include_directories(${name} PRIVATE ${BBFEM_INCLUDE})
  target_compile_options(${name} PRIVATE ${BBFEM_WARNINGS})
  if(host STREQUAL mfem)
    target_include_directories(${name} SYSTEM PRIVATE ${MFEM_INCLUDE})
    target_link_libraries(${name} ${MFEM_LIBRARY})
  elseif(host STREQUAL dealii)
    deal_ii_setup_target(${name} RELEASE)
  endif()
endfunction()

add_program(${CMAKE_CURRENT_LIST_DIR}/heat_mfem.cpp mfem)
add_program(${CMAKE_CURRENT_LIST_DIR}/heat_dealii.cpp dealii)
