using System.Runtime.InteropServices;

namespace Threaded.Persistence.Files;

/// <summary>A failed file operation. It is the only exception that <see cref="FileSystem"/> and <see cref="DataFile"/> throw for one.</summary>
internal sealed class FileException(string path, string cause, bool isMissing = false) : IOException($"{path}: {cause}")
{
    private const int NoSuchFile = 2, FileTooLarge = 27;

    /// <summary>The system's own words, such as "No space left on device".</summary>
    public string Cause { get; } = cause;

    /// <summary>The file, or a directory above it, does not exist.</summary>
    public bool IsMissing { get; } = isMissing;

    public static FileException FromErrorNumber(string path, int error) => new(path, Marshal.GetPInvokeErrorMessage(error), error == NoSuchFile);

    /// <summary>Whether this is one of the ways in which .NET reports a failed system call.</summary>
    public static bool IsSystemFailure(Exception failure) =>
        failure is (IOException and not FileException) or UnauthorizedAccessException or ArgumentOutOfRangeException;

    // On Unix, .NET puts the error number in HResult, except for the few errors that it has other exceptions for.
    public static FileException From(string path, Exception failure) => failure switch
    {
        FileNotFoundException or DirectoryNotFoundException => new(path, "No such file or directory", isMissing: true),
        _ when OperatingSystem.IsWindows() => new(path, failure.Message),
        ArgumentOutOfRangeException => FromErrorNumber(path, FileTooLarge),
        { HResult: > 0 } => FromErrorNumber(path, failure.HResult),
        { InnerException.HResult: > 0 } => FromErrorNumber(path, failure.InnerException.HResult),
        _ => new(path, failure.Message),
    };
}
