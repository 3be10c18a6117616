// Hot paths stackalloc scratch space that they always write before reading.
[module: System.Runtime.CompilerServices.SkipLocalsInit]
