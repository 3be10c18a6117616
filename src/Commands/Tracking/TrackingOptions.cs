using System.Diagnostics.CodeAnalysis;

namespace Threaded.Commands.Tracking;

/// <summary>The options of CLIENT TRACKING.</summary>
internal sealed class TrackingOptions
{
    /// <summary>The client that gets the invalidations, or 0 for the tracking client itself.</summary>
    public long RedirectId { get; private set; }

    public bool Broadcasts { get; private set; }

    public bool OptsIn { get; private set; }

    public bool OptsOut { get; private set; }

    public bool NoLoop { get; private set; }

    public List<byte[]> Prefixes { get; } = [];

    public static bool TryParse(ref Call call, int first, [NotNullWhen(true)] out TrackingOptions? options)
    {
        options = new TrackingOptions();
        for (int index = first; index < call.Args.Count; index++)
        {
            ReadOnlySpan<byte> word = call.Args[index];
            bool hasValue = index + 1 < call.Args.Count;
            if (word.Is("BCAST"u8)) options.Broadcasts = true;
            else if (word.Is("OPTIN"u8)) options.OptsIn = true;
            else if (word.Is("OPTOUT"u8)) options.OptsOut = true;
            else if (word.Is("NOLOOP"u8)) options.NoLoop = true;
            else if (word.Is("PREFIX"u8) && hasValue) options.Prefixes.Add(call.Args[++index].ToArray());
            else if (!word.Is("REDIRECT"u8) || !hasValue) return call.Fail(Errors.Syntax);
            else if (!options.TryReadRedirect(ref call, ++index)) return false;
        }
        return true;
    }

    /// <summary>Why tracking cannot be turned on with these options, if it cannot.</summary>
    public string? FindConflict(TrackedClient? tracked)
    {
        TrackingOptions? current = tracked?.Options;
        if (!Broadcasts && Prefixes.Count > 0) return "ERR PREFIX option requires BCAST mode to be enabled";
        if (current is not null && current.Broadcasts != Broadcasts) return CannotSwitch("BCAST mode on/off");
        if (Broadcasts && (OptsIn || OptsOut)) return "ERR OPTIN and OPTOUT are not compatible with BCAST";
        if (OptsIn && OptsOut) return "ERR You can't specify both OPTIN mode and OPTOUT mode";
        if (current is not null && ((OptsIn && current.OptsOut) || (OptsOut && current.OptsIn))) return CannotSwitch("OPTIN/OPTOUT mode");

        // In order, a prefix stands right before the strings that it starts, so only neighbours need comparing.
        (byte[] Name, int Place)[] sorted = [.. Prefixes.Select((name, place) => (name, place)).Concat(tracked?.Prefixes.Select(name => (name, int.MaxValue)) ?? [])];
        Array.Sort(sorted, (left, right) => left.Name.AsSpan().SequenceCompareTo(right.Name));
        for (int index = 1; index < sorted.Length; index++)
        {
            (var one, var other) = sorted[index - 1].Place < sorted[index].Place ? (sorted[index - 1], sorted[index]) : (sorted[index], sorted[index - 1]);
            if (one.Place == int.MaxValue || !sorted[index].Name.AsSpan().StartsWith(sorted[index - 1].Name)) continue;
            return $"ERR Prefix '{ByteText.Decode(one.Name)}' overlaps with {(other.Place == int.MaxValue ? "an existing" : "another provided")} prefix "
                + $"'{ByteText.Decode(other.Name)}'. Prefixes for a single client must not overlap.";
        }
        return null;
    }

    private static string CannotSwitch(string what) =>
        $"ERR You can't switch {what} before disabling tracking for this client, and then re-enabling it with a different mode.";

    private bool TryReadRedirect(ref Call call, int index)
    {
        if (RedirectId != 0) return call.Fail("ERR A client can only redirect to a single other client"u8);
        if (!call.TryInteger(index, out long id)) return false;
        RedirectId = id;
        return call.Server.Clients.Find(id) is not null || call.Fail("ERR The client ID you want redirect to does not exist"u8);
    }
}
