using System.Runtime.InteropServices;

namespace Threaded.Io.Linux;

[Flags]
internal enum EpollEvents : uint
{
    None = 0,
    Readable = 1,
    Writable = 4,
    Error = 8,
    HangUp = 16,
    PeerClosed = 0x2000,
    EdgeTriggered = 1u << 31,
}

/// <summary>An epoll instance.</summary>
internal sealed unsafe class Epoll : IDisposable
{
    private const int MaxEvents = 256;
    private const int Add = 1, Delete = 2, Modify = 3;

    // struct epoll_event is 32 bits of events and 64 of data: packed on x64, padded elsewhere.
    private static readonly int EventWords = RuntimeInformation.ProcessArchitecture == Architecture.X64 ? 3 : 4;
    private static readonly int DataWord = EventWords - 2;

    private readonly int _descriptor = Errno.Check(Libc.EpollCreate(Libc.CloseOnExec), "epoll_create1");
    private readonly uint[] _events = new uint[MaxEvents * EventWords];

    /// <summary>
    /// Changes what is watched. A descriptor watched for nothing leaves the set, where a hang-up would report it without end.
    /// </summary>
    public bool TryWatch(int descriptor, int token, EpollEvents before, EpollEvents after)
    {
        uint* watched = stackalloc uint[] { (uint)after, 0, 0, 0 };
        watched[DataWord] = (uint)token;
        int operation = before == EpollEvents.None ? Add : after == EpollEvents.None ? Delete : Modify;
        return Libc.EpollControl(_descriptor, operation, descriptor, watched) == 0;
    }

    /// <summary>Returns how many events <see cref="EventAt"/> now holds.</summary>
    public int Wait(int timeoutMs)
    {
        fixed (uint* events = _events)
        {
            int count = Libc.EpollWait(_descriptor, events, MaxEvents, timeoutMs);
            return count < 0 && Errno.Last == Errno.Interrupted ? 0 : Errno.Check(count, "epoll_wait");
        }
    }

    public (int Token, EpollEvents Events) EventAt(int index) =>
        ((int)_events[index * EventWords + DataWord], (EpollEvents)_events[index * EventWords]);

    public void Dispose() => _ = Libc.Close(_descriptor);
}
