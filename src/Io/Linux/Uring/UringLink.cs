namespace Threaded.Io.Linux.Uring;

/// <summary>What the ring can be doing for a connection, each at most once at a time.</summary>
[Flags]
internal enum Operations : byte
{
    None = 0,

    /// <summary>The multishot receive.</summary>
    Receive = 1,

    /// <summary>Waits for input that is then read directly.</summary>
    AwaitInput = 2,

    /// <summary>Some kernels' multishot receive misses a reset or hang-up that arrives together with data.</summary>
    AwaitHangUp = 4,

    /// <summary>
    /// Waits for room to send. It is edge-triggered, because a half-closed peer would end a plain poll at once, every time.
    /// </summary>
    AwaitRoom = 8,

    Send = 16,
}

/// <summary>A connection's state in <see cref="UringTransport"/>.</summary>
internal sealed class UringLink(Connection connection)
{
    public readonly Connection Connection = connection;
    public readonly int Descriptor = (int)connection.Socket.Handle;
    public int Slot;

    /// <summary>The lasting operations whose last completion is still to come.</summary>
    public Operations Active;

    public bool IsQueued;
    public bool IsPaused;
    public bool InputEnded;
    public bool PeerHungUp;

    /// <summary>Closed or broken.</summary>
    public bool IsFinished;

    /// <summary>It goes to another loop once nothing is <see cref="Active"/>.</summary>
    public bool IsLeaving;

    /// <summary>Input arrives so fast that the multishot receive would take the other connections' buffers.</summary>
    public bool IsFlooding;

    public long LastReceivePoll;
    public int BytesInLastReceivePoll;

    public bool HasOutput;

    /// <summary>A send was cut short, and the output has not been empty since.</summary>
    public bool IsCongested;

    /// <summary>A send was cut short, and no room has been reported since.</summary>
    public bool IsFull;

    /// <summary>The bytes offered by this poll's send, until a completion says otherwise.</summary>
    public int SendResult;

    public int BytesOffered;

    /// <summary>The lasting operations that should be active.</summary>
    public Operations Wanted
    {
        get
        {
            if (IsFinished || IsLeaving) return Operations.None;
            Operations wanted = IsCongested ? Operations.AwaitRoom : Operations.None;
            if (InputEnded) return wanted;
            if (!PeerHungUp) wanted |= Operations.AwaitHangUp;
            if (IsPaused) return wanted;
            return wanted | (IsFlooding || PeerHungUp ? Operations.AwaitInput : Operations.Receive);
        }
    }

    public ulong TagOf(Operations operation) => (ulong)Slot << 8 | (byte)operation;

    public static (int Slot, Operations Operation) ParseTag(ulong tag) => ((int)(tag >> 8), (Operations)(byte)tag);
}
