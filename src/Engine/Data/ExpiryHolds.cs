namespace Threaded.Engine.Data;

/// <summary>Why keys whose time has passed are hidden but left in place. Change it under every turn.</summary>
[Flags]
internal enum ExpiryHolds
{
    None = 0,

    /// <summary>Deleting is the primary's job.</summary>
    Replica = 1,

    /// <summary>Writes are paused, so the log must not grow.</summary>
    Paused = 2,

    /// <summary>The data set is incomplete.</summary>
    Loading = 4,
}
