namespace Threaded.Cli.Output;

/// <summary>One JSON value a reply. It is written by hand because, as in redis-cli, bytes that are not UTF-8 pass through unchanged.</summary>
internal sealed class JsonFormat(Printer output, bool asciiOnly) : ReplyFormat(output)
{
    private const string Special = "\\\"\n\r\t\f\b";
    private const string SpecialNames = "\\\"nrtfb";

    public override void Print(Reply reply)
    {
        Write(reply);
        Output.Write("\n"u8);
    }

    private void Write(Reply reply)
    {
        if (reply.IsError) Output.Write("error:"u8);
        switch (reply.Kind)
        {
            case ReplyKind.Null: Output.Write("null"u8); break;
            case ReplyKind.Boolean: Output.Write(reply.IsTrue ? "true"u8 : "false"u8); break;
            case ReplyKind.Integer or ReplyKind.Double or ReplyKind.BigNumber: Output.Write(reply.Bytes); break;
            case >= ReplyKind.Array: WriteItems(reply.Items, isMap: reply.Kind == ReplyKind.Map); break;
            default: WriteString(reply.Bytes); break;
        }
    }

    private void WriteItems(IReadOnlyList<Reply> items, bool isMap)
    {
        Output.Write(isMap ? "{"u8 : "["u8);
        for (int index = 0; index < items.Count; index++)
        {
            bool isKey = isMap && index % 2 == 0;
            if (index > 0) Output.Write(isMap && !isKey ? ":"u8 : ","u8);
            if (isKey) WriteKey(items[index]);
            else Write(items[index]);
        }
        Output.Write(isMap ? "}"u8 : "]"u8);
    }

    // JSON has only strings for keys, so any other key is its own JSON in a string.
    private void WriteKey(Reply key)
    {
        if (key.IsAggregate || key.Kind is ReplyKind.Null or ReplyKind.Boolean)
        {
            using var json = new MemoryStream();
            var inner = new Printer(json);
            new JsonFormat(inner, asciiOnly).Write(key);
            inner.Flush();
            WriteString(json.ToArray());
        }
        else
        {
            WriteString(key.Bytes);
        }
    }

    private void WriteString(byte[] bytes)
    {
        Output.Write("\""u8);
        foreach (byte next in asciiOnly ? ByteText.Encode(Quoting.Escape(bytes)) : bytes)
        {
            if (Special.IndexOf((char)next) is >= 0 and var index) Output.Write([(byte)'\\', (byte)SpecialNames[index]]);
            else if (next < ' ') Output.Write($"\\u{next:x4}");
            else Output.Write([next]);
        }
        Output.Write("\""u8);
    }
}
