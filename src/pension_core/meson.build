# Each has a .pyx and a .pyi.
modules = [
  'account_grid',
  'api',
  'barrier_grid',
  'bit_generator',
  'cells',
  'columns',
  'cpu',
  'diffusion',
  'drawdown',
  'draws',
  'glide_path',
  'funding',
  'lsmc',
  'moments',
  'paths',
  'quadratics',
  'samples',
  'series',
  'templates',
  'weighting',
]
plain_sources = files(
  'c/assembly.c',
  'c/barrier_grid.c',
  'c/code_memory.c',
  'c/fitting.c',
  'c/guards.c',
  'c/jumps.c',
  'c/loadings.c',
  'c/poisson.c',
  'c/polynomial.c',
  'c/regression.c',
  'c/seeding.c',
  'c/target.c',
  'c/ziggurat.c',
)
simd_sources = files(
  'simd/account_grid.c',
  'simd/cells.c',
  'simd/drawdown.c',
  'simd/draws.c',
  'simd/glide_path.c',
  'simd/funding.c',
  'simd/lognormal.c',
  'simd/moments.c',
  'simd/native.c',
  'simd/program.c',
  'simd/quadratics.c',
  'simd/regression.c',
  'simd/samples.c',
  'simd/weighting.c',
)

headers = include_directories('c', 'include')
libm = cc.find_library('m', required: false)

# Each file in simd/ is compiled once for every CPU target; c/target.h chooses at run time.
targets = {'baseline': []}
target_flags = []
can_choose = cc.links('int main(void) { return __builtin_cpu_supports("avx2"); }', name: 'CPU detection')
if can_choose and cc.has_multi_arguments('-mavx2', '-mfma')
  targets += {'avx2': ['-mavx2', '-mfma']}
  target_flags += '-DPC_HAVE_AVX2'
  avx512 = ['-mavx512f', '-mavx512dq', '-mavx512vl', '-mfma', '-mprefer-vector-width=512']
  if cc.has_multi_arguments(avx512)
    targets += {'avx512': avx512}
    target_flags += '-DPC_HAVE_AVX512'
  endif
endif

ziggurat_tables = custom_target(
  input: 'generators/ziggurat_tables.py',
  output: 'ziggurat_tables.h',
  command: [py, '@INPUT@', '@OUTPUT@'],
)

libraries = [static_library('plain', plain_sources, ziggurat_tables, c_args: target_flags, include_directories: headers, pic: true)]
# Interleaving four rounds of a loop hides the latency of the polynomials.
interleave = []
if cc.get_id() == 'gcc'
  interleave = ['-funroll-loops', '--param=max-unroll-times=4', '-fschedule-insns', '-fsched-pressure']
endif
foreach target, flags : targets
  libraries += static_library(
    target,
    simd_sources,
    c_args: flags + interleave + target_flags + ['-DPC_SUFFIX=' + target],
    include_directories: headers,
    pic: true,
  )
endforeach

# Cython's memoryview code is most of each module, so it is compiled once and shared.
utility = custom_target(
  output: '_cyutility.c',
  command: [meson.get_compiler('cython').cmd_array(), '-3', '--generate-shared=@OUTPUT@'],
)
py.extension_module('_cyutility', utility, subdir: 'pension_core', install: true)

foreach module : modules
  py.extension_module(
    module,
    module + '.pyx',
    c_args: target_flags,
    cython_args: ['-I', meson.project_source_root() / 'src', '--shared=pension_core._cyutility'],
    include_directories: headers,
    link_with: libraries,
    dependencies: libm,
    subdir: 'pension_core',
    install: true,
  )
  py.install_sources(module + '.pyi', subdir: 'pension_core')
endforeach

py.install_sources('__init__.py', 'api.pxd', 'py.typed', subdir: 'pension_core')
py.install_sources('include/pension_core.h', subdir: 'pension_core/include')
