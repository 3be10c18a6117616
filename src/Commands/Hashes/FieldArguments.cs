using Threaded.Commands.Keys;
using Threaded.Storage.Hashes;

namespace Threaded.Commands.Hashes;

/// <summary>Reads and writes the arguments that the field expiry commands share.</summary>
internal static class FieldArguments
{
    public const string Syntax = "FIELDS numfields field [field ...]";

    /// <summary>The latest expiry that a command may set, in the year 4199.</summary>
    private const long LatestExpiry = HashValue.MaxExpiry >> 2;

    /// <summary>Reads "FIELDS numfields field ...", from <paramref name="index"/> to the end.</summary>
    public static bool TryFields(this scoped ref Call call, int index, out Arguments names, ReadOnlySpan<byte> countError = default)
    {
        names = default;
        if (index + 1 >= call.Args.Count || !call.Args[index].Is("FIELDS"u8))
        {
            return call.Fail("ERR Mandatory argument FIELDS is missing or not at the right position"u8);
        }
        if (countError.IsEmpty) countError = "ERR Number of fields must be a positive integer"u8;
        if (!call.TryInteger(index + 1, 1, long.MaxValue, out long count, countError)) return false;
        names = call.Args.From(index + 2);
        return count == names.Count || call.Fail("ERR The `numfields` parameter must match the number of arguments"u8);
    }

    /// <summary>Reads a time as Unix milliseconds.</summary>
    public static bool TryFieldExpiry(this ref Call call, int index, ExpiryForm form, out long expiry)
    {
        if (!call.TryInteger(index, out expiry)) return false;
        if (expiry < 0) return call.Fail("ERR invalid expire time, must be >= 0"u8);
        if (!form.TryRead(ref call, index, mustBePositive: false, out expiry)) return false;
        // Zero means "never" in the packed layout, and one is just as far in the past.
        expiry = Math.Max(expiry, 1);
        return expiry <= LatestExpiry || call.Fail(Errors.InvalidExpireTime(call.Command));
    }

    /// <summary>Gives a field its expiry back after a propagated HSET, which clears it.</summary>
    public static void PropagateKeptExpiry(this ref Call call, ReadOnlySpan<byte> name, long expiry)
    {
        if (expiry != HashValue.NoExpiry) call.PropagateAs("HPEXPIREAT"u8).Add(call.Args[1]).Add(expiry).Add("FIELDS"u8).Add(1).Add(name);
    }
}
