using System.Runtime.InteropServices;

namespace Threaded.Io.Linux;

/// <summary>Linux's error numbers, as the transports meet them.</summary>
internal static class Errno
{
    public const int Interrupted = 4, WouldBlock = 11, NoMemory = 12, Busy = 16, InvalidArgument = 22;
    public const int TimerExpired = 62, NoBuffers = 105, Cancelled = 125;

    public static int Last => Marshal.GetLastPInvokeError();

    public static bool IsTransient(int error) => error is WouldBlock or Interrupted;

    public static string Describe(int error) => Marshal.GetPInvokeErrorMessage(error);

    /// <summary>The exception's <see cref="Exception.HResult"/> is the error number.</summary>
    public static IOException Failure(string call, int error) => new($"{call} failed: {Describe(error)}", error);

    /// <summary>Passes on the result of a call that must not fail.</summary>
    public static int Check(int result, string call) => result >= 0 ? result : throw Failure(call, Last);
}

/// <summary>The system calls behind the Linux transports. Their constants are the same on x64 and arm64.</summary>
internal static unsafe partial class Libc
{
    public const int CloseOnExec = 0x80000, NonBlocking = 0x800;
    public const int MessageDontWait = 0x40, MessageWaitAll = 0x100, MessageNoSignal = 0x4000;

    private const string Library = "libc";

    [LibraryImport(Library, EntryPoint = "recv", SetLastError = true)]
    public static partial nint Receive(int descriptor, byte* buffer, nint length, int flags);

    [LibraryImport(Library, EntryPoint = "send", SetLastError = true)]
    public static partial nint Send(int descriptor, byte* buffer, nint length, int flags);

    [LibraryImport(Library, EntryPoint = "sendmsg", SetLastError = true)]
    public static partial nint SendMessage(int descriptor, GatheredMessage* message, int flags);

    [LibraryImport(Library, EntryPoint = "socketpair", SetLastError = true)]
    public static partial int SocketPair(int family, int type, int protocol, int* descriptors);

    [LibraryImport(Library, EntryPoint = "setsockopt", SetLastError = true)]
    public static partial int SetSocketOption(int descriptor, int level, int name, void* value, int valueBytes);

    [LibraryImport(Library, EntryPoint = "close")]
    public static partial int Close(int descriptor);

    [LibraryImport(Library, EntryPoint = "eventfd", SetLastError = true)]
    public static partial int EventCreate(uint initialValue, int flags);

    [LibraryImport(Library, EntryPoint = "eventfd_write")]
    public static partial int EventWrite(SafeHandle descriptor, ulong value);

    [LibraryImport(Library, EntryPoint = "epoll_create1", SetLastError = true)]
    public static partial int EpollCreate(int flags);

    [LibraryImport(Library, EntryPoint = "epoll_ctl", SetLastError = true)]
    public static partial int EpollControl(int epoll, int operation, int descriptor, uint* watched);

    [LibraryImport(Library, EntryPoint = "epoll_wait", SetLastError = true)]
    public static partial int EpollWait(int epoll, uint* events, int maxEvents, int timeoutMs);

    [LibraryImport(Library, EntryPoint = "read")]
    public static partial nint Read(int descriptor, byte* buffer, nuint length);

    [LibraryImport(Library, EntryPoint = "open")]
    public static partial int Open(ReadOnlySpan<byte> path, int flags);

    [LibraryImport(Library, EntryPoint = "clock_gettime")]
    public static partial int ClockGetTime(int clock, long* time);

    [LibraryImport(Library, EntryPoint = "mmap", SetLastError = true)]
    public static partial byte* Map(void* address, nuint length, int protection, int flags, int descriptor, long offset);

    [LibraryImport(Library, EntryPoint = "munmap")]
    public static partial int Unmap(void* address, nuint length);

    [LibraryImport(Library, EntryPoint = "syscall", SetLastError = true)]
    public static partial nint SystemCall(nint number, nint first, nint second, nint third, nint fourth, nint fifth, nint sixth);
}
