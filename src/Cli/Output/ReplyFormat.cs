namespace Threaded.Cli.Output;

/// <summary>A way to print replies.</summary>
internal abstract class ReplyFormat(Printer output)
{
    private const int EscapedChunkBytes = 8 * 1024;

    protected Printer Output => output;

    public static ReplyFormat For(CliOptions options, Printer output) => options.Format switch
    {
        OutputFormat.Raw => new RawFormat(output, options.ElementDelimiter, options.ReplyDelimiter),
        OutputFormat.Csv => new CsvFormat(output),
        OutputFormat.Json or OutputFormat.QuotedJson => new JsonFormat(output, asciiOnly: options.Format == OutputFormat.QuotedJson),
        _ => new StandardFormat(output),
    };

    /// <summary>Writes a whole reply, with whatever ends it.</summary>
    public abstract void Print(Reply reply);

    protected void WriteQuoted(byte[] bytes)
    {
        Output.Write("\""u8);
        for (int start = 0; start < bytes.Length; start += EscapedChunkBytes)
            Output.Write(Quoting.Escape(bytes.AsSpan(start, Math.Min(EscapedChunkBytes, bytes.Length - start))));
        Output.Write("\""u8);
    }
}

/// <summary>Bare values, with nesting flattened.</summary>
internal sealed class RawFormat(Printer output, string elementDelimiter, string replyDelimiter) : ReplyFormat(output)
{
    public override void Print(Reply reply)
    {
        Write(reply);
        Output.Write(replyDelimiter);
    }

    private void Write(Reply reply)
    {
        if (reply.Kind == ReplyKind.Boolean) Output.Write(reply.IsTrue ? "(true)" : "(false)");
        else Output.Write(reply.Bytes);
        if (reply.IsError) Output.Write("\n"u8);
        for (int index = 0; index < reply.Items.Count; index++)
        {
            if (index > 0) Output.Write(reply.Kind == ReplyKind.Map && index % 2 == 1 ? " " : elementDelimiter);
            Write(reply.Items[index]);
        }
    }
}

/// <summary>One row a reply, with nesting flattened.</summary>
internal sealed class CsvFormat(Printer output) : ReplyFormat(output)
{
    public override void Print(Reply reply)
    {
        Write(reply);
        Output.Write("\n"u8);
    }

    private void Write(Reply reply)
    {
        if (reply.IsError) Output.Write("ERROR,"u8);
        switch (reply.Kind)
        {
            case ReplyKind.Null: Output.Write("NULL"u8); break;
            case ReplyKind.Boolean: Output.Write(reply.IsTrue ? "true"u8 : "false"u8); break;
            case ReplyKind.Status or ReplyKind.Error or ReplyKind.Bulk or ReplyKind.Verbatim: WriteQuoted(reply.Bytes); break;
            default: Output.Write(reply.Bytes); break;
        }
        for (int index = 0; index < reply.Items.Count; index++)
        {
            if (index > 0) Output.Write(","u8);
            Write(reply.Items[index]);
        }
    }
}
