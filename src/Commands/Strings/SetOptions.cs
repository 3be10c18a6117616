using Threaded.Commands.Keys;

namespace Threaded.Commands.Strings;

internal enum SetCondition
{
    Always,
    IfMissing,
    IfExists,
    IfEqual,
}

/// <summary>The options of SET, and the part of them that GETEX has.</summary>
internal struct SetOptions
{
    public const string ExpirySyntax = "EX seconds | PX milliseconds | EXAT unix-time-seconds | PXAT unix-time-milliseconds";

    public SetCondition Condition;

    /// <summary>The index of IFEQ's argument.</summary>
    public int ComparisonIndex;
    public ExpiryForm Expiry;

    /// <summary>The index of the expiry time, or 0.</summary>
    public int ExpiryIndex;
    public bool KeepsExpiry;
    public bool Persists;
    public bool ReturnsOld;

    public static bool TryRead(ref Call call, int first, bool forSet, out SetOptions options)
    {
        options = default;
        for (int index = first; index < call.Args.Count; index++)
        {
            if (!options.TryTake(call.Args, ref index, forSet)) return call.Fail(Errors.Syntax);
        }
        return true;
    }

    private bool TryTake(Arguments arguments, ref int index, bool forSet)
    {
        ReadOnlySpan<byte> option = arguments[index];
        if (ExpiryForm.Named(option) is { } form)
        {
            bool conflicts = KeepsExpiry || Persists || (ExpiryIndex != 0 && form != Expiry);
            (Expiry, ExpiryIndex) = (form, ++index);
            return !conflicts && index < arguments.Count;
        }
        if (!forSet) return Persists = option.Is("PERSIST"u8) && ExpiryIndex == 0;
        if (option.Is("KEEPTTL"u8)) return KeepsExpiry = ExpiryIndex == 0;
        if (option.Is("GET"u8)) return ReturnsOld = true;
        if (option.Is("NX"u8)) return TryRequire(SetCondition.IfMissing);
        if (option.Is("XX"u8)) return TryRequire(SetCondition.IfExists);
        return option.Is("IFEQ"u8) && ComparisonIndex == 0 && (ComparisonIndex = ++index) < arguments.Count && TryRequire(SetCondition.IfEqual);
    }

    private bool TryRequire(SetCondition condition)
    {
        bool agrees = Condition == SetCondition.Always || Condition == condition;
        Condition = condition;
        return agrees;
    }
}
