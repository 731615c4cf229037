# Trainshed, for find_package(dispatch). Defines the targets `dispatch` and `dispatch_static`, which
# include a Blocks runtime, and `dispatch_darwin`, which adds <os/lock.h> and the QoS headers to either.

if(TARGET dispatch)
  return()
endif()

# REALPATH, because CMake may have come here through a link such as /lib -> usr/lib.
get_filename_component(_dispatch_here "${CMAKE_CURRENT_LIST_DIR}" REALPATH)
get_filename_component(_dispatch_libdir "${_dispatch_here}/../.." ABSOLUTE)
get_filename_component(_dispatch_prefix "${_dispatch_libdir}/@LIBDIR_TO_PREFIX@" ABSOLUTE)

add_library(dispatch SHARED IMPORTED)
set_target_properties(dispatch PROPERTIES
  IMPORTED_LOCATION "${_dispatch_libdir}/libtrainshed.so.0"
  IMPORTED_SONAME "libtrainshed.so.0"
  INTERFACE_INCLUDE_DIRECTORIES "${_dispatch_prefix}/include")

add_library(dispatch_static STATIC IMPORTED)
set_target_properties(dispatch_static PROPERTIES
  IMPORTED_LOCATION "${_dispatch_libdir}/libtrainshed.a"
  INTERFACE_INCLUDE_DIRECTORIES "${_dispatch_prefix}/include"
  INTERFACE_LINK_LIBRARIES "pthread;dl;m;rt")

add_library(dispatch_darwin INTERFACE IMPORTED)
set_target_properties(dispatch_darwin PROPERTIES
  INTERFACE_INCLUDE_DIRECTORIES "${_dispatch_prefix}/include/darwin")

unset(_dispatch_here)
unset(_dispatch_libdir)
unset(_dispatch_prefix)
