project(
  'pensionsim',
  'c',
  'cython',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=c11'],
)

py = import('python').find_installation(pure: false)
cc = meson.get_compiler('c')

# Contraction is off so that the source alone decides the bits. The other two flags let loops
# with square roots and selections vectorise, and change no result.
add_project_arguments(
  cc.get_supported_arguments('-ffp-contract=off', '-fno-math-errno', '-fno-trapping-math'),
  language: 'c',
)
# This holds api.pyx to the public header. Clang alone counts a dropped const, which Cython writes.
add_project_arguments(
  cc.get_supported_arguments(
    '-Werror=incompatible-pointer-types',
    '-Wno-incompatible-pointer-types-discards-qualifiers',
  ),
  language: 'c',
)
checked = get_option('bounds_checks') ? 'True' : 'False'
add_project_arguments(
  '-Xlanguage_level=3',
  '-Xboundscheck=' + checked,
  '-Xinitializedcheck=' + checked,
  '-Xwraparound=False',
  '-Xcdivision=True',
  language: 'cython',
)

subdir('src/pension_core')
install_subdir('python/pensionsim', install_dir: py.get_install_dir())
install_subdir('examples/public_sector', install_dir: py.get_install_dir() / 'pensionsim/examples')
