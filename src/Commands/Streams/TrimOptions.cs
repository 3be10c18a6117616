using Threaded.Storage.Streams;

namespace Threaded.Commands.Streams;

/// <summary>The options that XADD and XTRIM share, and XADD's NOMKSTREAM, which may stand among them.</summary>
internal struct TrimOptions
{
    public const string Syntax = "<MAXLEN | MINID> [= | ~] threshold [LIMIT count]";

    private bool _byLength;
    private bool _hasLimit;

    public StreamTrim Trim { readonly get; private set; }

    public bool Trims { readonly get; private set; }

    public bool NeedsExistingStream { readonly get; private set; }

    /// <summary>The index of the first argument that is no option.</summary>
    public int End { readonly get; private set; }

    /// <summary>Reads options from the argument after the key. Follow with <see cref="TryFinish"/>.</summary>
    public static bool TryRead(ref Call call, bool isAdd, out TrimOptions options)
    {
        options = new TrimOptions { Trim = new StreamTrim(MaxLength: long.MaxValue) };
        int index = 2;
        for (; index < call.Args.Count; index++)
        {
            ReadOnlySpan<byte> option = call.Args[index];
            bool hasValue = index + 1 < call.Args.Count;
            if (hasValue && (option.Is("MAXLEN"u8) || option.Is("MINID"u8)))
            {
                if (!options.TryReadThreshold(ref call, ref index)) return false;
            }
            else if (hasValue && option.Is("LIMIT"u8))
            {
                if (!call.TryInteger(++index, out long limit)) return false;
                if (limit < 0) return call.Fail("ERR The LIMIT argument must be >= 0."u8);
                options.Trim = options.Trim with { Limit = limit };
                options._hasLimit = true;
            }
            else if (isAdd && option.Is("NOMKSTREAM"u8))
            {
                options.NeedsExistingStream = true;
            }
            else
            {
                break;
            }
        }
        options.End = index;
        return true;
    }

    /// <summary>Checks that the options fit together, and settles the limit.</summary>
    public bool TryFinish(ref Call call, bool isAdd, StreamSettings settings)
    {
        if (!Trims && Trim.Limit != 0) return call.Fail("ERR syntax error, LIMIT cannot be used without specifying a trimming strategy"u8);
        if (!Trims && !isAdd) return call.Fail("ERR syntax error, XTRIM must be called with a trimming strategy"u8);
        // Redis leaves the LIMIT in when it makes a trim exact for its replicas, which must then ignore it.
        if (call.Client.IsReplaying) Trim = Trim with { Limit = 0 };
        else if (_hasLimit) return Trim.WholeNodesOnly || call.Fail("ERR syntax error, LIMIT cannot be used without the special ~ option"u8);
        else if (Trim.WholeNodesOnly) Trim = Trim with { Limit = settings.DefaultTrimLimit };
        return true;
    }

    /// <summary>Adds the exact trim that leaves what <paramref name="trimmed"/> has now, however a replica's nodes are cut.</summary>
    public readonly void AddExactForm(Effects.Builder effect, in StreamValue trimmed)
    {
        if (_byLength) effect.Add("MAXLEN"u8).Add("="u8).Add(Trim.WholeNodesOnly ? trimmed.Count : Trim.MaxLength);
        else effect.Add("MINID"u8).Add("="u8).AddId(Trim.WholeNodesOnly && trimmed.Count > 0 ? trimmed.FirstId : Trim.MinId);
    }

    private bool TryReadThreshold(ref Call call, ref int index)
    {
        if (Trims) return call.Fail("ERR syntax error, MAXLEN and MINID options at the same time are not compatible"u8);
        Trims = true;
        _byLength = call.Args[index++].Is("MAXLEN"u8);
        if (index + 1 < call.Args.Count && call.Args[index] is [(byte)'~' or (byte)'='])
        {
            Trim = Trim with { WholeNodesOnly = call.Args[index++].IsSymbol('~') };
        }

        if (!_byLength)
        {
            if (!call.TryId(index, out StreamId minId)) return false;
            Trim = Trim with { MinId = minId };
            return true;
        }
        if (!call.TryInteger(index, out long maxLength)) return false;
        Trim = Trim with { MaxLength = maxLength };
        return maxLength >= 0 || call.Fail("ERR The MAXLEN argument must be >= 0."u8);
    }
}
