namespace Threaded.Commands.Streams;

/// <summary>The arguments of XREAD and XREADGROUP.</summary>
internal struct ReadOptions
{
    /// <summary>The most entries to take from each stream.</summary>
    public long Count { readonly get; private set; }

    /// <summary>Null without BLOCK, and zero for no limit.</summary>
    public long? TimeoutMs { readonly get; private set; }

    /// <summary>The index of the group's name, which the consumer's follows, or 0.</summary>
    public int GroupIndex { readonly get; private set; }

    public bool NoAck { readonly get; private set; }

    public int FirstKey { readonly get; private set; }

    public int KeyCount { readonly get; private set; }

    public readonly int FirstId => FirstKey + KeyCount;

    public static bool TryRead(ref Call call, bool isGroupRead, out ReadOptions options)
    {
        options = new ReadOptions { Count = long.MaxValue };
        for (int index = 1; index < call.Args.Count; index++)
        {
            ReadOnlySpan<byte> option = call.Args[index];
            int wordsLeft = call.Args.Count - index - 1;
            if (wordsLeft >= 1 && option.Is("STREAMS"u8))
            {
                if (wordsLeft % 2 != 0)
                {
                    return call.Fail(
                        $"ERR Unbalanced '{call.Command.Name}' list of streams: for each stream key an ID or '{(isGroupRead ? '>' : '$')}' must be specified.");
                }
                (options.FirstKey, options.KeyCount) = (index + 1, wordsLeft / 2);
                return !isGroupRead || options.GroupIndex != 0 || call.Fail("ERR Missing GROUP option for XREADGROUP"u8);
            }
            if (wordsLeft >= 1 && option.Is("COUNT"u8))
            {
                if (!call.TryInteger(++index, out long count)) return false;
                options.Count = count > 0 ? count : long.MaxValue;
            }
            else if (wordsLeft >= 1 && option.Is("BLOCK"u8))
            {
                if (!call.TryTimeoutMilliseconds(++index, out long timeoutMs)) return false;
                options.TimeoutMs = timeoutMs;
            }
            else if (wordsLeft >= 2 && option.Is("GROUP"u8))
            {
                if (!isGroupRead) return call.Fail("ERR The GROUP option is only supported by XREADGROUP. You called XREAD instead."u8);
                options.GroupIndex = index + 1;
                index += 2;
            }
            else if (option.Is("NOACK"u8))
            {
                if (!isGroupRead) return call.Fail("ERR The NOACK option is only supported by XREADGROUP. You called XREAD instead."u8);
                options.NoAck = true;
            }
            else
            {
                break;
            }
        }
        return call.Fail(Errors.Syntax);
    }

    /// <summary>Steps over the options as <see cref="TryRead"/> does, because a group or consumer may be named "STREAMS".</summary>
    public static void FindKeys(Arguments arguments, List<KeyUse> keys)
    {
        int index = 1;
        while (index < arguments.Count && !arguments[index].Is("STREAMS"u8))
        {
            index += arguments[index].Is("GROUP"u8) ? 3 : arguments[index].Is("NOACK"u8) ? 1 : 2;
        }
        for (int key = 0; key < (arguments.Count - index - 1) / 2; key++) keys.Add(new KeyUse(index + 1 + key, KeyFlags.RO | KeyFlags.Access));
    }
}
