using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;

namespace Threaded.Persistence.Files;

/// <summary>What .NET does not offer: opening without an advisory lock, opening a directory, and fdatasync.</summary>
internal static partial class FileCalls
{
    private const int Interrupted = 4, BadDescriptor = 9, InvalidArgument = 22;
    private const int LinuxReadWrite = 0x2, LinuxCreate = 0x40, LinuxTruncate = 0x200, LinuxCloseOnExec = 0x80000;
    private const int OwnerWritesAllRead = 0b110_100_100;

    /// <param name="mode"><see cref="FileMode.Open"/> only reads; the others may write.</param>
    public static SafeFileHandle Open(string path, FileMode mode)
    {
        if (!OperatingSystem.IsLinux())
        {
            return File.OpenHandle(path, mode, mode == FileMode.Open ? FileAccess.Read : FileAccess.ReadWrite, FileShare.ReadWrite | FileShare.Delete);
        }
        int flags = mode == FileMode.Open ? 0 : LinuxReadWrite | LinuxCreate | (mode == FileMode.Create ? LinuxTruncate : 0);
        return OpenDescriptor(path, flags | LinuxCloseOnExec);
    }

    public static void SyncData(SafeFileHandle file, string path)
    {
        if (!OperatingSystem.IsLinux())
        {
            RandomAccess.FlushToDisk(file);
            return;
        }
        while (DataSync(file) < 0) ThrowUnlessInterrupted(path);
    }

    public static void SyncDirectory(string path)
    {
        // Windows cannot sync a directory.
        if (OperatingSystem.IsWindows()) return;
        using SafeFileHandle directory = OpenDescriptor(path, OperatingSystem.IsLinux() ? LinuxCloseOnExec : 0);
        // Nor can some file systems, which say so with one of these two errors.
        while (Sync(directory) < 0 && Marshal.GetLastPInvokeError() is not (InvalidArgument or BadDescriptor)) ThrowUnlessInterrupted(path);
    }

    private static SafeFileHandle OpenDescriptor(string path, int flags)
    {
        int descriptor;
        while ((descriptor = Open(path, flags, OwnerWritesAllRead)) < 0) ThrowUnlessInterrupted(path);
        return new SafeFileHandle(descriptor, ownsHandle: true);
    }

    private static void ThrowUnlessInterrupted(string path)
    {
        int error = Marshal.GetLastPInvokeError();
        if (error != Interrupted) throw FileException.FromErrorNumber(path, error);
    }

    [LibraryImport("libc", EntryPoint = "open", SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    private static partial int Open(string path, int flags, int permissions);

    [LibraryImport("libc", EntryPoint = "fdatasync", SetLastError = true)]
    private static partial int DataSync(SafeFileHandle descriptor);

    [LibraryImport("libc", EntryPoint = "fsync", SetLastError = true)]
    private static partial int Sync(SafeFileHandle descriptor);
}
